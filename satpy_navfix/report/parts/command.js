// The command that applies the pairs, and the buttons that take it and its file out of the page.
function showCommand(pairs) {
  const stem = fileStem(pairs);
  byId("apply").hidden = byId("download").disabled = !pairs.length;
  byId("command").textContent = `${layers.command} --control-points ${stem}.csv -o ${stem}.tif --report ${stem}.html`;
  byId("copied").textContent = "";
}

byId("download").onclick = () => downloadPairs(pairHistory.pairs);
byId("copy").onclick = async () => {
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
  } catch {
    // A page that is served without HTTPS has no clipboard object.
    getSelection().selectAllChildren(byId("command"));
    isCopied = document.execCommand("copy");
  }
  byId("copied").textContent = isCopied ? "Copied." : "The command is selected. Copy it with Ctrl+C.";
};
