"""The ways out of the monitor: the service protocol, Modbus and MQTT."""
