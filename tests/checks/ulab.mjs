// node ulab.mjs PACKAGE MODULE PROGRAM: runs PROGRAM on MicroPython with ulab, where MODULE can be imported.
import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";

const [folder, module, program] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(folder, "micropython.mjs")));
const python = await loadMicroPython({ url: join(folder, "micropython-ulab.wasm") });
python.FS.writeFile(`/${basename(module)}`, readFileSync(module));
python.runPython(readFileSync(program, "utf8"));
