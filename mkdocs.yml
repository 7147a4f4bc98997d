site_name: sofreg
site_description: Scalar-on-function regression for curves seen at a few noisy points
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [scripts/site_hooks.py]
watch: [README.md, CONTRIBUTING.md, src]
extra_css: [site.css]

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  features: [navigation.sections, navigation.tabs, toc.integrate, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/

nav:
  - Manual:
      - Overview: index.md
      - Using it: [python.md, command-line.md, input-files.md, records.md, cohorts.md, survival.md, dynamic.md, nonlinear.md, spectra.md, reports.md, planning.md, large-data.md]
      - How it works: [method.md, in-practice.md, slope.md, uncertainty.md, accuracy.md, performance.md]
      - The paper: [paper-estimators.md, theory.md, reproduction.md]
      - Development: [contributing.md, model-format.md]
  - API reference: [] # the hooks fill it from each module's __all__

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }

plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_attribute_values: false
            show_root_heading: true
            show_signature_annotations: true
            signature_crossrefs: true
            show_source: false
            line_length: 88
