format: jb-book
root: book/intro
parts:
  - caption: The three studies
    chapters:
      - file: book/01_closed_forms
