"""Find and remove geolocation errors in weather-satellite images."""
