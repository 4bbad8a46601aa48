site_name: vemdsl
site_description: FEniCS for polygons
docs_dir: manual
site_dir: site
use_directory_urls: false  # so that it can be read from disk
strict: true
validation:
  omitted_files: warn
  anchors: warn

theme:
  name: material
  font: false  # nothing is loaded from elsewhere
  features: [content.code.copy, navigation.sections, navigation.tabs]
extra_css: [styles/manual.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [docstrings.py]
            filters:  # members that only the library itself uses
              - "!^_"
              - "!^(but|cell_of_vertex|check_kept|compiled|constraints|data|define|state|edges|fixes|fixing|locator|rows|system|without_warning)$"
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: false
            show_source: false
            docstring_section_style: list
            docstring_options: {warnings: false}

markdown_extensions:
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: !relative $config_dir/..
      check_paths: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/poisson-to-spiral.md
      - tutorials/write-a-scheme.md
      - tutorials/gallery.md
  - How-to guides:
      - how-to/make-a-mesh.md
      - how-to/mesh-files.md
      - how-to/boundary-conditions.md
      - how-to/steady-problems.md
      - how-to/time-stepping.md
      - how-to/heart-cells.md
      - how-to/gradients.md
      - how-to/flow-and-plates.md
      - how-to/avoid-locking.md
      - how-to/adapt.md
      - how-to/store-and-resume.md
      - how-to/plot.md
      - how-to/verify.md
      - how-to/diagnose.md
      - how-to/from-fenics.md
      - how-to/extending.md
  - Reference:
      - reference/language.md
      - reference/spaces.md
      - reference/stabilisation.md
      - reference/meshes.md
      - reference/mesh-formats.md
      - reference/solvers.md
      - reference/time-stepping.md
      - reference/states.md
      - reference/stored-runs.md
      - reference/adaptivity.md
      - reference/verification.md
      - reference/plotting.md
      - reference/command.md
      - reference/settings.md
      - reference/api.md
      - reference/glossary.md
      - reference/bibliography.md
  - Explanation:
      - explanation/vem.md
      - explanation/stabilisation.md
      - explanation/stabilisation-studies.md
      - explanation/fitzhugh-nagumo.md
      - explanation/conduction.md
      - explanation/performance.md
      - explanation/architecture.md
