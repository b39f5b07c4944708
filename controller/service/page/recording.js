// Reads the files that a user has chosen, as the samples that the service takes: I and Q in little-endian 32-bit floats.

import { count, lookUp } from "./dom.js";

const MOST_SAMPLES = 2 ** 22;
const MOST_METADATA_BYTES = 2 ** 24;
const [META, DATA] = [".sigmf-meta", ".sigmf-data"];
const ARCHIVE = /\.(sigmf|zip|tar|tgz|gz|xz|bz2|7z)$/i;
// Nearly any bytes pass for floats, so only its name says that a file is raw samples.
const RAW = /^[^.]+$|\.(cf32|fc32|32fc|cfile|complex|iq|raw|bin|dat)$/i;

// As in the SigMF library, integers are scaled to ±1, and unsigned ones are centred on half of their range.
const integer = (bytes, getter, zero) => ({ bytes, getter, zero, fullScale: 2 ** (8 * bytes - 1) });
const COMPONENTS = {
  f32: { bytes: 4, getter: "getFloat32", zero: 0, fullScale: 1 },
  f64: { bytes: 8, getter: "getFloat64", zero: 0, fullScale: 1 },
  i8: integer(1, "getInt8", 0),
  i16: integer(2, "getInt16", 0),
  i32: integer(4, "getInt32", 0),
  u8: integer(1, "getUint8", 2 ** 7),
  u16: integer(2, "getUint16", 2 ** 15),
  u32: integer(4, "getUint32", 2 ** 31),
};

function contents(file) {
  return file.arrayBuffer().catch(() => {
    throw new Error(`${file.name} cannot be read. It may have changed or moved, so choose it again.`);
  });
}

// The data file, and the metadata unless the samples are raw.
function sorted(files) {
  if (!files.length) throw new Error(`Choose a recording first: its ${META} and ${DATA} files together, or one raw cf32 file.`);
  const archive = files.find((file) => ARCHIVE.test(file.name));
  if (archive) {
    throw new Error(`${archive.name} is an archive. Unpack it and choose the two files inside, or give a .sigmf archive to \`fairband send\`.`);
  }
  const [meta, data] = [META, DATA].map((suffix) => files.find((file) => file.name.endsWith(suffix)));
  if (files.length > (meta && data ? 2 : 1)) {
    throw new Error(`These ${files.length} files are not one recording. Choose one ${META} with its ${DATA}, or one raw cf32 file.`);
  }
  if (!meta && !data) {
    if (RAW.test(files[0].name)) return { data: files[0] };
    throw new Error(`${files[0].name} is not named as SigMF or raw cf32. Convert it to SigMF or, if it does hold I and Q as 32-bit floats, end its name in .cf32. \`fairband send\` takes more kinds.`);
  }
  const chosen = meta ?? data;
  const partner = chosen.name.slice(0, -META.length) + (meta ? DATA : META);
  if (!meta || data?.name !== partner) {
    throw new Error(`${chosen.name} needs ${partner}. Choose both at once, holding Ctrl or ⌘.`);
  }
  return { meta, data };
}

function format(datatype, name) {
  const [, kind, type, order] = (typeof datatype === "string" && datatype.match(/^([cr])([fiu]\d+)(?:_([lb]e))?$/)) || [];
  const component = lookUp(COMPONENTS, type);
  if (!component) {
    const found = datatype === undefined ? "no core:datatype" : `the unknown core:datatype ${JSON.stringify(datatype).slice(0, 40)}`;
    throw new Error(`${name} has ${found}. Give one of SigMF's complex types, such as cf32_le or ci16_le.`);
  }
  if (kind === "r") throw new Error(`${name} describes real samples (${datatype}), not I and Q. Save it in a complex type, such as cf32_le.`);
  return { ...component, datatype, littleEndian: order !== "be" };
}

async function described(meta) {
  const { name } = meta;
  if (meta.size > MOST_METADATA_BYTES) throw new Error(`${name} is too large for this page. Use \`fairband send\`.`);
  const text = new TextDecoder().decode(await contents(meta));
  let metadata;
  try {
    metadata = JSON.parse(text);
  } catch (error) {
    throw new Error(`${name} is not valid JSON (${error.message}). Check that the file is whole.`);
  }
  const about = metadata?.global;
  if (!about || typeof about !== "object") throw new Error(`${name} has no "global" object. Check that it is SigMF metadata.`);
  const [channels, rateHz] = [about["core:num_channels"] ?? 1, about["core:sample_rate"] ?? 0];
  if (channels !== 1) throw new Error(`${name} describes ${JSON.stringify(channels)} channels, and a radio sends one. Save one channel on its own.`);
  if (!(Number.isFinite(rateHz) && rateHz >= 0)) {
    throw new Error(`The core:sample_rate in ${name} is not a rate. Give a number of samples a second, or leave it out.`);
  }
  const hasHeaders = Array.isArray(metadata.captures) && metadata.captures.some((segment) => segment?.["core:header_bytes"]);
  const liesElsewhere = about["core:dataset"] && about["core:dataset"] !== name.slice(0, -META.length) + DATA;
  if (hasHeaders || liesElsewhere || about["core:trailing_bytes"]) {
    throw new Error(`${name} describes a non-conforming dataset: another file, or one with more than samples in it. Use \`fairband send\`.`);
  }
  return { layout: format(about["core:datatype"], name), rateHz: rateHz || null, sha512: about["core:sha512"] };
}

// Browsers offer no hash to a page that comes from another machine over plain HTTP.
async function matches(bytes, sha512) {
  if (!sha512 || !crypto.subtle) return true;
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-512", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("") === String(sha512).toLowerCase();
}

function asFloats(bytes, { bytes: size, getter, zero, fullScale, littleEndian, datatype }, name) {
  const length = bytes.byteLength / size;
  const [from, to] = [new DataView(bytes), new DataView(new ArrayBuffer(4 * length))];
  let peak = 0;
  for (let at = 0; at < length; at++) {
    const value = Math.fround((from[getter](at * size, littleEndian) - zero) / fullScale);
    peak = Math.max(peak, Math.abs(value));
    to.setFloat32(4 * at, value, true);
  }
  if (!Number.isFinite(peak)) throw new Error(`${name} holds samples that are not numbers. Check that its type is ${datatype}.`);
  if (!peak) throw new Error(`${name} holds only zeros. Choose a recording with a signal in it.`);
  return to.buffer;
}

// `rateHz` is null unless the recording gives one. An error's message is for the user.
export async function readRecording(files) {
  const { meta, data } = sorted(files);
  const { layout, rateHz = null, sha512 } = meta ? await described(meta) : { layout: format("cf32_le") };
  const length = data.size / (2 * layout.bytes);
  if (!length || length > MOST_SAMPLES) {
    const fix = length ? `Cut it to ${count(MOST_SAMPLES)}, or stream it through \`fairband connect\`.` : "Choose a recording with a signal in it.";
    throw new Error(`${data.name} holds ${count(Math.ceil(length))} samples. ${fix}`);
  }
  if (!Number.isInteger(length)) throw new Error(`${data.name} ends in mid-sample. Check that it is whole, and that its type is ${layout.datatype}.`);
  const bytes = await contents(data);
  if (!(await matches(bytes, sha512))) {
    throw new Error(`${data.name} does not match the core:sha512 in ${meta.name}. Check that they are whole, and belong together.`);
  }
  return { name: data.name, samples: asFloats(bytes, layout, data.name), rateHz };
}
