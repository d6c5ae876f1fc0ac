// Asks for a key, in place of whichever view needed one.

import { request } from "../api.js";
import { element, field, fill } from "../dom.js";
import { saveKey } from "../session.js";

export function signInView({ main, refusal, onSignedIn }) {
  document.title = "Sign in · rms";
  const key = element("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    spellcheck: "false",
  });
  const remember = element("input", { type: "checkbox" });
  const fault = element("p.fault", { role: "alert" }, refusal.code === "invalid_key" && refusal.message);

  async function signIn(event) {
    event.preventDefault();
    const typed = key.value.trim();
    try {
      if (!/^[!-~]+$/.test(typed))
        throw new Error("That is not a key: a key has no spaces or accents. Copy it again.");
      await request("jobs?limit=1", { key: typed });
    } catch (error) {
      fill(fault, error.message);
      return key.select();
    }
    saveKey(typed, remember.checked);
    onSignedIn();
  }

  fill(
    main,
    element(
      "form.card.sign-in",
      { onsubmit: signIn },
      element("h1", "Sign in"),
      element(
        "p.muted",
        "This server needs a key. Its operator makes one with ",
        element("code", "rms keys create NAME"),
        ".",
      ),
      field("Key", key),
      element("label.choice", remember, "Remember it on this device"),
      fault,
      element("button.primary", "Sign in"),
    ),
  );
  key.focus();
}
