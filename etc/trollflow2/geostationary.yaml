# SEVIRI. `output: regrid` leaves the reader's area as it is, so every slot reuses the resampler's cache.
product_list:
  reader: seviri_l1b_hrit
  output_dir: products
  fname_pattern: "{start_time:%Y%m%d_%H%M}_{areaname}_{productname}.{format}"
  resampler: nearest
  radius_of_influence: 15000
  cache_dir: .
  formats:
    - {format: tif, writer: geotiff}

  navfix:
    output: regrid
    history: navfix-history  # a cloudy slot is corrected from the earlier ones
    on_failure: raise

  areas:
    central_mediterranean:
      areaname: mediterranean
      products:
        IR_108: {productname: ir108}

workers:
  - fun: !!python/name:trollflow2.plugins.create_scene
  - fun: !!python/name:trollflow2.plugins.load_composites
  - fun: !!python/name:satpy_navfix.trollflow2.correct_navigation
  - fun: !!python/name:trollflow2.plugins.resample
  - fun: !!python/name:trollflow2.plugins.save_datasets
