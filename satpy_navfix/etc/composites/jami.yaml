sensor_name: navfix_vissr/jami
