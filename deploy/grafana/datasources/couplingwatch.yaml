# Written by `couplingwatch grafana export`.
apiVersion: 1
datasources:
- uid: couplingwatch-influxdb
  name: couplingwatch
  type: influxdb
  access: proxy
  url: http://influxdb:8086
  jsonData:
    version: InfluxQL
    dbName: couplingwatch
    httpMode: GET
    timeInterval: 1m
  user: grafana
  secureJsonData:
    password: ${INFLUX_READER_PASSWORD}
