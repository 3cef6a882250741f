import { ImportError } from "./errors.ts";
import { openSource } from "./files/source.ts";
import { GUESSED_ENCODING, type InputFile } from "./files/text.ts";
import type { SourceSecrets } from "./formats/format.ts";
import { formatOf, FORMATS } from "./formats/formats.ts";
import type { FormatName } from "./formats/names.ts";
import { takeRow } from "./intake.ts";
import type { Staging } from "./staging.ts";

export interface ReadOptions extends SourceSecrets {
  from?: FormatName;
  /** Of the files that are not Unicode. */
  encoding?: string;
}

/** Reads every file to its end before anything is written, so that one which is cut short imports nobody. */
export async function readFiles(
  staging: Staging,
  files: InputFile[],
  { from, encoding, oldSecret, hashConfig }: ReadOptions,
  now: number,
  onRows: (count: number) => void,
): Promise<FormatName> {
  const sources = await Promise.all(files.map((file) => openSource(file, encoding)));
  const name = await formatOf(sources, from);
  for (const { name: file } of sources.filter(({ encodingIsGuessed }) => encodingIsGuessed)) {
    staging.report(
      { file, line: 1 },
      "note",
      "",
      `it is not Unicode, and is read as ${GUESSED_ENCODING}: see --encoding`,
    );
  }

  await FORMATS[name].read({
    staging,
    now,
    oldSecret,
    hashConfig,
    lostForAll: (reason) => staging.report({ file: files[0].name, line: 1 }, "lost", "", reason),
    async eachRow(read) {
      let count = 0;
      for (const source of sources) {
        for await (const row of source.rows()) {
          await takeRow(staging, row, read);
          onRows(++count);
        }
      }
    },
  });
  if (staging.userCount + staging.findingCount("refused") === 0) throw new ImportError("The files hold no users");
  return name;
}
