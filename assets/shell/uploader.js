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
  // While a page is redrawn, the outgoing copy of the zone stands beside the new one, and either may attach last.
  copies = new Map();

  attach(component) {
    this.data = component.data;
    for (const root of this.copies.keys()) if (!root.isConnected) this.copies.delete(root);
    this.copies.set(component.parentElement, component);
    this.listen(component.parentElement);
    this.draw();
    this.deliver();
  }

  listen(root) {
    const zone = root.querySelector(".zone");
    zone.onclick = ({ target }) => {
      if (target.matches(".cancel")) this.stopper?.abort();
      else if (!target.matches("input")) root.querySelector(target.matches(".choose-folder") ? ".folder" : ".files").click();
    };
    for (const input of root.querySelectorAll("input")) {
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
    const { url, scenes } = this.data;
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
    const shown = [...this.copies.values()].findLast(({ parentElement }) => parentElement.isConnected);
    if (this.arrived && shown) {
      shown.setStateValue("arrived", this.arrived);
      this.arrived = null;
    }
  }

  draw() {
    for (const root of this.copies.keys()) this.drawCopy((selector) => root.querySelector(selector));
  }

  drawCopy(part) {
    const { title, hint, scenes } = this.data;
    const { name, sent, total } = this.progress ?? {};
    part(".zone").classList.toggle("small", !scenes);
    part(".zone").classList.toggle("busy", Boolean(name));
    part(".title").textContent = name ? `Uploading ${name}` : title;
    part(".hint").textContent = name ? `${megabytes(sent)} of ${megabytes(total)} MB` : hint;
    part("progress").value = total ? sent / total : 0;
    part(".problem").textContent = this.problem ?? "";
    part(".problem").hidden = !this.problem;
  }
}

function megabytes(bytes) {
  return (bytes / 1e6).toLocaleString("en", { maximumFractionDigits: bytes < 1e7 ? 1 : 0 });
}
