// The site's time: the service's clock in the site's zone, wherever the browser is and whatever its clock says.

// A Date header has whole seconds, and may be one behind.
const BELIEVED_MS = 5000;
const FIELDS = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric", second: "numeric", hourCycle: "h23" };

let skewMs = 0;

export const nowMs = () => Date.now() + skewMs;

export function setClockBy(response) {
  const aheadMs = Date.parse(response.headers.get("Date")) - Date.now();
  if (Number.isFinite(aheadMs)) skewMs = Math.abs(aheadMs) > BELIEVED_MS ? aheadMs : 0;
}

function formatIn(timeZone) {
  try {
    return timeZone && new Intl.DateTimeFormat("en", { timeZone, ...FIELDS });
  } catch {
    // The zone is newer than the browser.
    return null;
  }
}

// `offsetMs` gives how far its clocks are ahead of UTC at an instant. Of a zone with no name, only the present offset is known.
export function zoneOf({ time_zone, utc_offset_s }) {
  const format = formatIn(time_zone);
  if (!format) {
    const size = new Date(Math.abs(utc_offset_s) * 1000).toISOString().slice(11, 16);
    return { name: utc_offset_s ? `UTC${utc_offset_s < 0 ? "−" : "+"}${size}` : "UTC", offsetMs: () => utc_offset_s * 1000 };
  }
  const offsetMs = (ms) => {
    const { year, month, day, hour, minute, second } = Object.fromEntries(format.formatToParts(ms).map((part) => [part.type, Number(part.value)]));
    return Date.UTC(year, month - 1, day, hour, minute, second) - Math.floor(ms / 1000) * 1000;
  };
  return { name: time_zone, offsetMs };
}
