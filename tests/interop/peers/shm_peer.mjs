// `serve|call ADDRESS [koffi]`. A caller prints the way that each end sees, once its calls are right.
import assert from "node:assert/strict";
import process from "node:process";
import { connect, listen } from "@packbus/packbus/rpc";

const [role, address, koffi] = process.argv.slice(2);
const options = koffi ? { ffi: (await import("koffi")).default } : {};

if (role === "serve") {
  const server = await listen(address, {
    echo: (value) => value,
    way: () => [...server.peers].at(-1).remoteAddress,
  }, options);
  console.log("ready");
} else {
  const session = await connect(address, options);
  for (let index = 0; index < 3000; index++) {
    const value = index % 1000 === 0 ? "é".repeat(400_000 + index) : index;
    assert.equal(await session.call("echo", value), value);
  }
  console.log(session.remoteAddress, await session.call("way"));
  await session.close();
}
