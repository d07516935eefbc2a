central_mediterranean:
  description: Italy and its seas, 2 km
  projection: {proj: laea, lon_0: 14, lat_0: 40, ellps: WGS84}
  shape: {height: 400, width: 600}
  area_extent: {lower_left_xy: [-600000, -400000], upper_right_xy: [600000, 400000], units: m}
