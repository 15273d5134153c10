// Under `serve --watch`: reloads the page when the program has been edited.

const edition = new URL(import.meta.url).searchParams.get("edition");

async function watch() {
  const response = await fetch("/_kripke/edition", { cache: "no-store" }).catch(() => undefined);
  if (response?.ok && (await response.text()) !== edition)
    location.replace(location.href.split("#")[0]);
  else setTimeout(watch, 500);
}

watch();
