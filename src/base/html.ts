import { escapeMarkup } from './text.js';

/** Markup that is safe as it stands. Only the `html` tag makes it. */
export class Html {
  constructor(readonly text: string) {}
}

export type Content = Html | string | number | Content[];

/** A template in which every value is escaped unless it is `Html` already. */
export function html(strings: TemplateStringsArray, ...values: Content[]): Html {
  return new Html(strings.map((part, index) => part + render(values[index] ?? '')).join(''));
}

function render(content: Content): string {
  if (Array.isArray(content)) return content.map(render).join('');
  return content instanceof Html
    ? content.text
    : escapeMarkup(typeof content === 'number' ? content.toLocaleString('en-US') : content);
}
