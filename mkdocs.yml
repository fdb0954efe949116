site_name: dfoutliers
site_description: Find, clean and explain outliers in pandas and polars frames
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation:
  links:
    not_found: info  # the notebooks lie outside docs/; the tests check every link
