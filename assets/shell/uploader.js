// The drop zone. Its state lives in this module, so an upload goes on while the user looks at another page.

import { chosenFiles, droppedFiles, transfer } from "./transfer.js";

const zones = new Map();

// A file that misses its zone must not replace the dashboard in the tab.
for (const type of ["dragover", "drop"]) addEventListener(type, (event) => event.preventDefault());
addEventListener("beforeunload", (event) => {
  if ([...zones.values()].some((zone) => zone.stopper)) event.preventDefault();
});

export function show(component) {
  const { name } = component.data;
  if (!zones.has(name)) zones.set(name, new Zone());
  zones.get(name).attach(component);
}

class Zone {
  waiting = [];

  attach(component) {
    this.component = component;
    if (this.root !== component.parentElement) {
      this.root = component.parentElement;
      this.listen();
    }
    this.draw();
    this.deliver();
  }

  part(name) {
    return this.root.querySelector(`.${name}`);
  }

  listen() {
    const zone = this.part("zone");
    zone.onclick = ({ target }) => {
      if (target.matches(".cancel")) this.stopper?.abort();
      else if (!target.matches("input")) this.part(target.matches(".choose-folder") ? "folder" : "files").click();
    };
    for (const input of this.root.querySelectorAll("input")) {
      input.onchange = () => {
        this.add(chosenFiles(input.files));
        input.value = "";
      };
      if (input.files.length) input.onchange();
    }
    zone.classList.add("listening");
    zone.ondragover = () => zone.classList.add("over");
    zone.ondragleave = () => zone.classList.remove("over");
    zone.ondrop = async (event) => {
      zone.classList.remove("over");
      this.add(await droppedFiles(event.dataTransfer));
    };
  }

  async add(files) {
    this.problem = files.length ? "" : "There were no files in that. Choose files, or a folder that holds some.";
    if (files.length) this.waiting.push(files);
    while (!this.stopper && this.waiting.length) await this.upload(this.waiting.shift());
    this.draw();
  }

  async upload(files) {
    const { url, scenes } = this.component.data;
    const onProgress = (progress) => {
      this.progress = progress;
      this.draw();
    };
    this.stopper = new AbortController();
    onProgress({ name: files[0].name, sent: 0, total: 0 });
    try {
      this.arrived = await transfer(url, files, { scenes, signal: this.stopper.signal, onProgress });
      this.deliver();
    } catch (error) {
      if (error.name !== "AbortError") this.problem = error.message;
    }
    this.stopper = this.progress = null;
  }

  deliver() {
    if (this.arrived && this.root.isConnected) {
      this.component.setStateValue("arrived", this.arrived);
      this.arrived = null;
    }
  }

  draw() {
    const { title, hint, scenes } = this.component.data;
    const { name, sent, total } = this.progress ?? {};
    this.part("zone").classList.toggle("small", !scenes);
    this.part("zone").classList.toggle("busy", Boolean(name));
    this.part("title").textContent = name ? `Uploading ${name}` : title;
    this.part("hint").textContent = name ? `${megabytes(sent)} of ${megabytes(total)} MB` : hint;
    this.root.querySelector("progress").value = total ? sent / total : 0;
    this.part("problem").textContent = this.problem ?? "";
    this.part("problem").hidden = !this.problem;
  }
}

function megabytes(bytes) {
  return (bytes / 1e6).toLocaleString("en", { maximumFractionDigits: bytes < 1e7 ? 1 : 0 });
}
