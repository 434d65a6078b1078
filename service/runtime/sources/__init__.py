"""Live sources of readings: Kafka, MQTT and OPC UA."""
