"""Opens `report.html` in headless Chromium, with no network."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# The report allows no script of its own, so a page around it looks at what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="1100" height="800" onload="
const page = this.contentDocument, all = (query) => [...page.querySelectorAll(query)];
document.body.textContent = JSON.stringify({
  title: page.title,
  text: page.body.innerText,
  scripts: page.scripts.length,
  widths: all('img').map(image => image.naturalWidth),
  sources: all('[src], [href]').map(e => (e.getAttribute('src') || e.getAttribute('href'))[0]),
  requests: this.contentWindow.performance.getEntriesByType('resource').length,
  brokenLinks: all('nav a').filter(link => !page.querySelector(link.hash)).length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
})"></iframe>"""


def inspect_in_chromium(folder):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [browser, *flags, "--dump-dom", (folder / "inspector.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
