// Sends files to the upload routes, piece by piece.

const RETRY_SECONDS = [1, 2, 4, 8];
const CLUTTER = /(^|\/)(\.[^/]*|Thumbs\.db|desktop\.ini|__MACOSX)(\/|$)/;

/** `files` are {name, file}. Gives the server's answer, or throws an error whose message is fit to show. */
export async function transfer(url, files, { scenes, signal, onProgress }) {
  const body = JSON.stringify({ files: files.map(({ name, file }) => ({ name, size: file.size })) });
  const { id, pieceBytes } = await (await send(url, { method: "POST", body, signal })).json();
  const total = files.reduce((sum, { file }) => sum + file.size, 0);
  let sent = 0;
  try {
    for (const [index, { name, file }] of files.entries()) {
      for (let offset = 0; offset < file.size; offset += pieceBytes) {
        onProgress({ name, sent, total });
        const piece = await read(name, file.slice(offset, offset + pieceBytes));
        await send(`${url}/${id}/${index}/${offset}`, { method: "PUT", body: piece, signal });
        sent += piece.byteLength;
      }
    }
    return await (await send(`${url}/${id}${scenes ? "?scenes" : ""}`, { method: "POST", signal })).json();
  } catch (error) {
    fetch(`${url}/${id}`, { method: "DELETE" }).catch(() => {});
    throw error;
  }
}

export function chosenFiles(list) {
  return withoutClutter([...list].map((file) => ({ name: file.webkitRelativePath || file.name, file })));
}

/** Walks into dropped folders. */
export async function droppedFiles(dataTransfer) {
  const entries = [...dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.length) return chosenFiles(dataTransfer.files);
  return withoutClutter((await Promise.all(entries.map(filesUnder))).flat());
}

async function filesUnder(entry) {
  if (entry.isFile) {
    return [{ name: entry.fullPath.slice(1), file: await new Promise((...ends) => entry.file(...ends)) }];
  }
  const reader = entry.createReader();
  const found = [];
  for (let batch; (batch = await new Promise((...ends) => reader.readEntries(...ends))).length; ) {
    found.push(...(await Promise.all(batch.map(filesUnder))).flat());
  }
  return found;
}

function withoutClutter(files) {
  return files.filter(({ name }) => !CLUTTER.test(name));
}

function read(name, blob) {
  return blob.arrayBuffer().catch(() => {
    throw new Error(`${name} cannot be read: it has been moved or is still being written. Add it again.`);
  });
}

/** Tries again while the network, or a proxy's way to the server, is down. */
async function send(url, options) {
  for (const pause of [...RETRY_SECONDS, 0]) {
    const response = await fetch(url, options).catch(() => options.signal.throwIfAborted());
    if (response?.ok) return response;
    if (response?.status === 413) {
      throw new Error("A proxy refuses pieces of 4 MiB. Ask the server's operator to raise its limit.");
    }
    if (response && ![502, 503, 504].includes(response.status)) throw new Error(await response.text());
    await new Promise((wake) => setTimeout(wake, pause * 1000));
  }
  throw new Error("The server cannot be reached. Check the connection, and add the files again.");
}
