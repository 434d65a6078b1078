"""The HTTP and Kafka clients that sources, sinks and commands share."""
