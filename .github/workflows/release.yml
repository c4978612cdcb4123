# Pushing a tag such as v0.2.0 publishes the add-on's zip, and the index by which Blender offers it as an update.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: write

jobs:
  release:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Build the zip and its index
        run: python build_addon.py --index "$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/releases/download/$GITHUB_REF_NAME"
      - name: Check that the tag is the add-on's version
        run: test -f "dist/neural_motion_stitching-${GITHUB_REF_NAME#v}.zip"
      - name: Attach both to the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: gh release create "$GITHUB_REF_NAME" dist/*.zip dist/index.json --notes-file docs/changelog.md
