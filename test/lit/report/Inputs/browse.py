"""browse.py PAGE: prints what Chromium makes of a report's page."""

import html
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PROBE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const drawn = all("img").filter((image) => image.naturalWidth > 0);
  const curves = all("polyline").filter((line) => line.getBBox().width > 0);
  const listings = all(".loops pre").map((listing) => listing.getBoundingClientRect());
  const page = document.documentElement;
  document.body.textContent = [
    `title: ${document.title}`,
    ...all(".source").map((line) => line.innerText),
    `images drawn: ${drawn.length} of ${all("img").length}; curves: ${curves.length}; ` +
      `other files: ${all("[src]:not([src^='data:']), link").length}; ` +
      `too wide: ${page.scrollWidth > page.clientWidth}`,
    `listings side by side: ${new Set(listings.map((box) => box.left)).size}; ` +
      `pictures with tiles: ${all(".tiled svg").filter((grid) => grid.getBBox().width > 0).length}`,
  ].join("\\n");
});</script>"""
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    probed = Path(folder, "page.html")
    probed.write_bytes(Path(sys.argv[1]).read_bytes() + PROBE.encode())
    flags = ["--headless", "--no-first-run", f"--user-data-dir={folder}/profile", "--window-size=600,800"]
    flags += [f"--disable-{feature}" for feature in QUIET] + ["--no-sandbox"] * (os.geteuid() == 0)
    done = subprocess.run(
        ["chromium", *flags, "--dump-dom", probed.as_uri()], capture_output=True, check=True, timeout=120
    )
body = re.search(r"<body>(.*)</body>", done.stdout.decode(), re.DOTALL)
sys.stdout.buffer.write(html.unescape(body[1]).encode())
