zones:
  - example.com
  - example.org
