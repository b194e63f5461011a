/** The script only adds conveniences. The page works without it. */
export const SCRIPT = `'use strict';

for (const button of document.querySelectorAll('.copyable button')) {
  button.hidden = false;
  button.addEventListener('click', async () => {
    const block = button.nextElementSibling;
    getSelection().selectAllChildren(block);
    // navigator.clipboard is missing over plain HTTP.
    const isCopied = navigator.clipboard
      ? await navigator.clipboard.writeText(block.textContent).then(() => true, () => false)
      : document.execCommand('copy');
    button.textContent = isCopied ? 'Copied' : 'Selected';
    setTimeout(() => { button.textContent = 'Copy'; }, 2000);
  });
}

const choice = document.querySelector('select[name=module]');
choice?.addEventListener('change', () => {
  const fields = document.querySelector('template[data-fields="' + choice.selectedOptions[0].dataset.fields + '"]');
  document.getElementById('module-fields').replaceChildren(fields ? fields.content.cloneNode(true) : '');
});

for (const button of document.querySelectorAll('button[data-busy]')) {
  const word = button.textContent;
  button.form.addEventListener('submit', () => { button.textContent = button.dataset.busy; });
  addEventListener('pageshow', () => { button.textContent = word; });
}
`;
