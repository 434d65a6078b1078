# Written by `couplingwatch grafana export`.
apiVersion: 1
providers:
- name: couplingwatch
  folder: couplingwatch
  type: file
  options:
    path: /etc/grafana/provisioning/dashboards/couplingwatch
