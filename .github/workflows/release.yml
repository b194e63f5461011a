# For a tag such as v1.2.3: pushes the image, and drafts a release with the executables and the npm package.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  package:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p 'require("./package.json").version')"
      - run: npm ci --ignore-scripts
      - run: npm run lint && npm run typecheck && npm test
      - run: npm pack
      - uses: actions/upload-artifact@v4
        with:
          name: release-npm
          path: sonde-exporter-*.tgz

  executable:
    needs: package
    strategy:
      matrix:
        include:
          - { arch: amd64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    env:
      ARCH: ${{ matrix.arch }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: npm ci --ignore-scripts
      - name: Build and test the executable
        run: sudo env "PATH=$PATH" npm run test:package -- executable
      - name: Pack it
        run: |
          name="sonde-${GITHUB_REF_NAME#v}.linux-$ARCH"
          mkdir "$name"
          cp build/sonde build/sonde.sha256 build/koffi.node build/LICENSES.txt modules.yaml deploy/systemd/* "$name"
          tar --owner=0 --group=0 -czf "$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v4
        with:
          name: release-${{ matrix.arch }}
          path: sonde-*.tar.gz

  image:
    needs: executable
    strategy:
      matrix:
        include:
          - { arch: amd64, runner: ubuntu-24.04 }
          - { arch: arm64, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
      packages: write
    env:
      ARCH: ${{ matrix.arch }}
      GH_TOKEN: ${{ github.token }}
    steps:
      - uses: actions/checkout@v4
      - name: Build the image, ping from it, and push it
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}:$GITHUB_REF_NAME-$ARCH"
          docker build --tag "$image" .
          docker run --rm --read-only --cap-drop ALL "$image" probe 127.0.0.1 --module=icmp
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker push "$image"

  release:
    needs: image
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - name: Give both architectures one tag
        run: |
          image="ghcr.io/${GITHUB_REPOSITORY,,}:$GITHUB_REF_NAME"
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<<"$GH_TOKEN"
          docker buildx imagetools create --tag "$image" "$image-amd64" "$image-arm64"
      - uses: actions/download-artifact@v4
        with:
          pattern: release-*
          merge-multiple: true
      - name: Draft the release
        run: |
          sha256sum sonde-* > sha256sums.txt
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes sonde-* sha256sums.txt
