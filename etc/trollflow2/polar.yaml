# AVHRR from AAPP. The one line that corrects every product is `correct_navigation`, under `workers`.
product_list:
  reader: avhrr_l1b_aapp
  output_dir: products
  fname_pattern: "{start_time:%Y%m%d_%H%M}_{areaname}_{productname}.{format}"
  resampler: nearest
  radius_of_influence: 8000
  formats:
    - {format: tif, writer: geotiff}

  navfix:
    on_failure: keep
    history: navfix-history  # a cloudy pass is corrected from the earlier ones
    save_fix: "{start_time:%Y%m%d_%H%M}_navfix.json"

  areas:
    central_mediterranean:
      areaname: mediterranean
      products:
        overview: {productname: overview}
        night_fog: {productname: night_fog}
        "4": {productname: ir108}

workers:
  - fun: !!python/name:trollflow2.plugins.create_scene
  - fun: !!python/name:trollflow2.plugins.load_composites
  - fun: !!python/name:satpy_navfix.trollflow2.correct_navigation
  - fun: !!python/name:trollflow2.plugins.resample
  - fun: !!python/name:trollflow2.plugins.save_datasets
