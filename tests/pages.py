"""What must hold of any report, as a browser has laid it out."""

WIDE, NARROW = 1200, 390  # pixels
LEAST_LABEL = 10  # pixels, the height of a figure's letters

_FAULTS = """least => {
  const faults = [], all = selector => [...document.querySelectorAll(selector)];
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  for (const cell of all("td"))
    if (cell.getBoundingClientRect().right > innerWidth)
      faults.push(`off screen: ${cell.innerText}`);
  for (const picture of all("img")) {
    const svg = atob(picture.currentSrc.split(",")[1]);
    const scale = picture.width / parseFloat(svg.match(/ width="([\\d.]+)pt"/)[1]);
    const sizes = [...svg.matchAll(/font(?:-size)?: (?:\\w+ )?([\\d.]+)px/g)].map(at => at[1]);
    const label = scale * Math.min(...sizes);
    if (!picture.naturalWidth) faults.push(`not drawn: ${picture.alt}`);
    if (!(least <= label && label < 20)) faults.push(`labels of ${label} px: ${picture.alt}`);
    if (picture.alt.split(" ").length < 6) faults.push(`no description: ${picture.alt}`);
  }
  for (const link of all("nav a"))
    if (document.getElementById(link.hash.slice(1))?.innerText != link.innerText)
      faults.push(`a link to nothing: ${link.innerText}`);
  if (all("nav a").length != all("h2").length) faults.push("a section is not in the contents");
  return faults;
}"""


def faults_of_page(page):
    return page.evaluate(_FAULTS, LEAST_LABEL)
