// The WebSocket: JSON both ways, and binary packets from the server.

const ARRAYS = { "<f4": Float32Array, "<u4": Uint32Array };

function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const packet = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  let offset = 4 + length;
  for (const [name, kind, size] of packet.arrays) {
    packet[name] = new ARRAYS[kind](buffer, offset, size);
    offset += 4 * size;
  }
  return packet;
}

/** `handlers` has a function for each kind of news, and `closed`. Returns one that sends. */
export function connect(handlers) {
  const socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
  socket.binaryType = "arraybuffer";
  socket.onclose = handlers.closed;
  socket.onmessage = ({ data }) => {
    const news = typeof data === "string" ? JSON.parse(data) : unpack(data);
    handlers[news.type](news.content ?? news);
  };
  return (type, fields = {}) => {
    if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ type, ...fields }));
  };
}
