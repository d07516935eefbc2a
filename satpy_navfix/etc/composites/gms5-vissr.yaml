sensor_name: navfix_vissr/gms5-vissr
