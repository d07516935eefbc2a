sensor_name: navfix_avhrr/msu-mr
