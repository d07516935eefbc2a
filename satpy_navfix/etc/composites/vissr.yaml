sensor_name: navfix_vissr/vissr
