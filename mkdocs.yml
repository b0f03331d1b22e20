site_name: sosgeom
strict: true
hooks: [.ci/site_pages.py]
watch: [README.md, CONTRIBUTING.md, sosgeom]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors as on GitHub, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_", "^__(init|call)__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials: [tutorial-mesh.md, tutorial-robot.md]
  - Geometry:
      - conventions.md
      - input-files.md
      - fitting.md
      - unions.md
      - bodies.md
      - meshes.md
      - queries.md
      - certified-geometry.md
  - Robots: [scenes.md, robots.md, robot-files.md, autodiff.md]
  - Tools: [viewer.md, command-line.md, file-format.md]
  - Sums of squares:
      - sos.md
      - sos-reference.md
      - stable-sets.md
      - partition.md
      - dc-programming.md
      - polynomial-norms.md
      - regression.md
  - API reference:
      - sosgeom: api/geometry.md
      - sosgeom.autodiff: api/autodiff.md
      - sosgeom.sos: api/sos.md
      - sosgeom.apps: api/apps.md
  - The project: [benchmarks.md, architecture.md, thesis.md, CONTRIBUTING.md]
