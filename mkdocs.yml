site_name: adaptcut
site_dir: out/site
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: "*.py"
hooks: [docs/site.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions: [tables, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: null
            show_source: false
            show_root_heading: true
            show_if_no_docstring: false
            separate_signature: true
            merge_init_into_class: true
            force_inspection: true
            filters: ["!^_"]

nav:
  - index.md
  - A first answer: [tutorial.md, examples.md]
  - How to:
      [geometry.md, slits.md, drawings.md, problems.md, surroundings.md, cases.md, report.md, goals.md, output.md, paraview.md,
       strategies.md, own-geometry.md, own-estimator.md, own-formulation.md]
  - Reference: [solver.md, combinations.md, api.md, file-format.md, accuracy.md, performance.md, architecture.md]
  - Mathematics: [method.md, bars.md, paper.md, theory.md]
