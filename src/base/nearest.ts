import { distance } from 'fastest-levenshtein';
import { leastBy } from './collections.js';

/** The candidate that was most likely meant. In a tie, one that has the same letters in another order wins. */
export function nearest(text: string, candidates: string[]): string | undefined {
  const typed = text.slice(0, 64).toLowerCase();
  const letters = (word: string): string => [...word].sort().join('');
  return leastBy(candidates, (word) => distance(typed, word) - (letters(word) === letters(typed) ? 0.5 : 0));
}
