#!/usr/bin/env bash
# Find Chromium and its driver for the browser tests, or install the system's packages.
set -euo pipefail

found() {
  command -v chromedriver && command -v chromium chromium-browser google-chrome \
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
} >/dev/null

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

found && exit
echo "Installing Chromium and its driver"
if command -v apt-get >/dev/null; then
  as_root apt-get -qq update
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get -qq install --yes --no-install-recommends chromium chromium-driver >/dev/null
elif command -v dnf >/dev/null; then
  as_root dnf --quiet --assumeyes install chromium chromedriver
elif command -v brew >/dev/null; then
  brew install --cask --adopt google-chrome chromedriver
fi
found || { echo "The tests need Chromium or Chrome, and chromedriver, on the PATH." >&2; exit 1; }
