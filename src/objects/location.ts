import { basename, dirname } from 'node:path';

export interface Location {
  folder: string;
  name: string;
}

export function locate(path: string): Location {
  return { folder: dirname(path), name: basename(path) };
}

export function pathOf({ folder, name }: Location): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}
