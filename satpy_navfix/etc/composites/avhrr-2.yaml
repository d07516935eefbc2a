sensor_name: navfix_avhrr/avhrr-2
