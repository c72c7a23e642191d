site_name: qhft
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - tools/site_hooks.py
validation:
  links:
    absolute_links: warn
    anchors: warn
    unrecognized_links: warn
