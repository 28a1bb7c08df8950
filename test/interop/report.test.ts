// With ERSD_PICTURES=DIR, the pages are also saved there as pictures and as PDF. docs/report.png is valid.png.
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, it, onTestFinished } from 'vitest';
import { tool } from '../support/process.js';
import { history } from '../support/reports.js';

const HOSTILE = `"><script>document.title='x'</script><img src=x>\u202e${'W'.repeat(200)}`;

it('a report needs nothing else, keeps names as text, fits a phone and prints on A4', async () => {
  const { first, renewed, report } = await history();
  const hostile = await history(HOSTILE);
  const pages = {
    valid: report(renewed),
    lapsed: report(first),
    broken: report(renewed, { data: ['other'] }),
    hostile: hostile.report(hostile.renewed, { name: HOSTILE }),
  };
  const executablePath = (await tool('sh', ['-c', 'command -v chromium'])).trim();
  const browser = await chromium.launch({ executablePath, args: ['--disable-quic'] });
  onTestFinished(() => browser.close());
  const folder = process.env.ERSD_PICTURES;
  for (const [name, content] of Object.entries(pages)) {
    const page = await browser.newPage({ viewport: { width: 840, height: 600 } });
    const noise: string[] = [];
    page.on('request', (request) => noise.push(request.url())).on('console', (message) => noise.push(message.text()));
    await page.setContent(content);
    expect(noise).toEqual([]);
    expect(await page.locator('script, img, a').count()).toBe(0);
    expect(await page.locator('svg .gap').count()).toBe(name === 'lapsed' ? 1 : 0);
    if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
    const pdf = await page.pdf({ preferCSSPageSize: true, path: folder && join(folder, `${name}.pdf`) });
    expect(pdf.toString('latin1')).toMatch(/MediaBox \[0 0 59[45]\.\d+ 84[12]\.\d+\]/);
    if (name === 'hostile') expect(await page.locator('table').last().innerText()).toContain('<img src=x>\\u202eWWW');
    else
      expect(pdf.toString('latin1').match(/\/Type \/Page\b/g).length, name).toBeLessThanOrEqual(
        name === 'valid' ? 1 : 2,
      );
    await page.setViewportSize({ width: 380, height: 600 });
    expect(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth), name).toBeLessThanOrEqual(0);
  }
});
