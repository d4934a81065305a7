// node ulab.mjs PACKAGE FIRMWARE PROGRAM: runs PROGRAM on MicroPython with ulab, beside the files that use ulab.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [folder, firmware, program] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(folder, "micropython.mjs")));
const python = await loadMicroPython({ url: join(folder, "micropython-ulab.wasm") });
python.FS.mkdir("/vcg");
python.FS.writeFile("/vcg/fourier.py", readFileSync(join(firmware, "vcg/fourier.py")));
python.FS.writeFile("/spectrum.py", readFileSync(join(firmware, "vcg/checks/spectrum.py")));
python.runPython(readFileSync(program, "utf8"));
