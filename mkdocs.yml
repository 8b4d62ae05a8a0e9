site_name: napari-flic
site_description: Superpixels that you can watch at work, and objects counted from a few strokes
# With plain file names and the system's fonts, the site opens from disk with no network.
use_directory_urls: false

theme:
  name: material
  font: false
  icon:
    logo: material/microscope
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.top]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }

# This adds the first page and its player, the reference, and the pages at the checkout's root.
hooks: [scripts/site_pages.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, src]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  # The pages are also read on GitHub, so anchors are spelled as they are there.
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Installing: installing.md
  - In napari:
      - classify.md
      - annotation.md
      - widget.md
      - step-mode.md
      - options.md
  - Files and batches:
      - Batches: batches.md
      - formats.md
      - command-line.md
      - large-images.md
      - model-file.md
      - The project file: project-file.md
  - In Python:
      - python.md
      - from-skimage.md
      - reference.md
  - Methods and measurements:
      - algorithm.md
      - classifier-method.md
      - comparison.md
      - paper.md
      - benchmarks.md
  - The project:
      - changelog.md
      - contributing.md
      - glossary.md
