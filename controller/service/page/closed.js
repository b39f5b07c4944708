// The parts of the band that cannot be granted. Each is a list of [low, high], in order.

function gaps([low, high], bands) {
  const edges = [low, ...bands.flat().map((hz) => Math.max(low, Math.min(high, hz))), high];
  return edges.flatMap((from, at) => (at % 2 === 0 && edges[at + 1] > from ? [[from, edges[at + 1]]] : []));
}

export const excluded = (site) => gaps(site.band, site.free);
export const unlicensedNow = (site, status) => (status.licence ? site.free.flatMap((band) => gaps(band, status.licence.open)) : []);
