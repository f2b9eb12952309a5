site_name: napari-sure
theme:
  font: false
  logo: images/icon.png
  favicon: images/icon.png
  features: [navigation.sections, content.code.copy]
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
markdown_extensions: [pymdownx.highlight, pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: {docstring_style: numpy, show_source: false, separate_signature: true}
nav:
  - index.md
  - Start here: [tutorial.md, series.md, mri-ct.md, batches.md, regions.md, measurements.md, glossary.md]
  - Look it up:
      [napari.md, readout.md, noise.md, artifacts.md, methods.md, files.md, scripting.md,
       reference.md, big-data.md, benchmarks.md]
  - For specialists: [how-noise.md, how-error.md, how-filters.md, architecture.md, papers.md]
