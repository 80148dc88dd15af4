format: jb-book
root: book/intro
parts:
  - caption: To begin
    chapters:
      - file: book/run
      - file: book/first_model
  - caption: The three studies
    chapters:
      - file: book/01_closed_forms
      - file: book/02_births_and_deaths
      - file: book/03_malaria
      - file: book/scorecard
  - caption: Using the models
    chapters:
      - file: book/own_outbreak
      - file: book/periods_and_chance
      - file: book/classroom/guide
  - caption: Reference
    chapters:
      - file: book/reference/notation
      - file: book/reference/install
      - file: book/reference/publishing
      - file: book/reference/commands
      - file: book/reference/models
      - file: book/reference/files
      - file: book/reference/fitting
      - file: book/reference/chance
      - file: book/reference/live
      - file: book/reference/limits
      - file: book/reference/api
      - file: book/reference/benchmarks
      - file: book/reference/contributing
