// Have the browser save a page's notebook, whatever type the server gives it.
for (const link of document.querySelectorAll("a.btn-download-source-button")) link.download = "";
