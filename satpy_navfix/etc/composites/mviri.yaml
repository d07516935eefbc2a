sensor_name: navfix_vissr/mviri
