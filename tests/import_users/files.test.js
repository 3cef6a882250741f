// Files as people save them. Each must give the rows of the clean one, or name what is wrong.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import * as fc from "fast-check";
import { Row } from "../../lib/user_import/files/row.ts";
import { openSource } from "../../lib/user_import/files/source.ts";
import { startIam } from "../support/iam.js";
import { temporaryFolder } from "../support/process.js";
import { assertFindings, imported, inputFile, runImport, storedUser } from "./support.js";

async function rowsOf(content, { chunkBytes, encoding } = {}) {
  return await Array.fromAsync((await openSource(inputFile("f", content, chunkBytes), encoding)).rows());
}

const valuesOf = async (...given) => (await rowsOf(...given)).map((row) => Object.fromEntries(row.entries()));
const utf16 = (text) => Buffer.from(text, "utf16le");
const SEEDED = { seed: 14, numRuns: 60 };

describe("a spreadsheet", () => {
  const clean = 'email,name,email_verified\nann@example.com,"Zoë, O’Neil",true\nbob@example.com,Bob,false\n';
  const delimited = (by) => clean.replace(/,(?! )/g, by);
  const legacy = Buffer.from(clean.replace("’", "\x92"), "latin1");
  const variants = {
    "a byte-order mark": `\ufeff${clean}`,
    "UTF-16": utf16(`\ufeff${clean}`),
    "big-endian UTF-16 without a mark": utf16(clean).swap16(),
    "Windows-1252": legacy,
    "semicolons": `sep=;\n${delimited(";")}`,
    "tabs": delimited("\t"),
    "spaces after its commas": delimited(", "),
    "CRLF": clean.replaceAll("\n", "\r\n"),
    "CR": clean.replaceAll("\n", "\r"),
    "empty rows": `\n${clean.replaceAll("\n", "\n,,\n\n")}`,
    "a title": `"Our users, by email\nemail\n\n${clean}`,
    "a header that comes twice": clean.replace("bob", `${clean.split("\n")[0]}\nbob`),
    "other headers and words":
      'Email Verified,NAME,E-mail,\nYES,"Zoë, O’Neil", ann@example.com ,\n0,Bob,bob@example.com,',
  };
  for (const [name, content] of Object.entries(variants)) {
    it(`with ${name} reads like the clean one`, async () => {
      for (const chunkBytes of [5, 1000]) {
        const rows = await rowsOf(content, { chunkBytes });
        assert.deepEqual(
          rows.map((row) => [row.text("email"), row.text("name"), row.flag("email_verified"), row.origin.fault]),
          [
            ["ann@example.com", "Zoë, O’Neil", true, undefined],
            ["bob@example.com", "Bob", false, undefined],
          ],
        );
      }
    });
  }

  it("that is not Unicode is reported as guessed, unless its encoding is named", async () => {
    await using iam = await startIam();
    const files = { f: Buffer.from("email,name\nann@example.com,Pawe\xb3\n", "latin1") };
    assertFindings(await runImport(iam, files, { dryRun: true }), /note .*read as windows-1252/);
    assertFindings(await imported(iam, files, { encoding: "windows-1250" }));
    assert.equal((await storedUser(iam, "ann@example.com")).name, "Paweł");
  });

  it("counts lines as an editor does, and marks a row with a field too many or too few", async () => {
    const rows = await rowsOf('Title\r\nemail,name\r\n\r\na,"two\r\nlines"\r\nb,Lee, Bob\r\nc\r\n');
    assert.deepEqual(rows.map(({ place, origin }) => [place.line, !!origin.fault, !!origin.remark]), [
      [4, false, false],
      [6, true, false],
      [7, false, true],
    ]);
  });

  it("names the cause when it cannot be read", async () => {
    for (
      const [content, cause] of [
        [`${clean}cy@example.com,"Cy,true\ndee@example.com,Dee,true\n`, /f:4: a quote is opened and never closed/],
        [Buffer.concat([Buffer.from(clean), legacy]), /f:5: this line is not UTF-8, but line 2 may be/],
        [Buffer.from("email,name\na,\xc8\xe2\xe0\xed\n", "latin1"), /f:2: .*nor Western European: name the encoding/],
        ['// Users\n[{"email": "a"}]', /f:1: JSON takes no comment/],
        ["email,name,Email\n", /f:1: two columns are named "Email"/],
        ["ann@example.com,Ann\n", /header with a column "email"/],
        ["\xd0\xcf\x11\0\0\0", /Save a spreadsheet as CSV/],
        [" \n", /f is empty/],
      ]
    ) await assert.rejects(rowsOf(content), cause);
  });
});

describe("a time", () => {
  const timeIn = (value) => new Row({}, [["at", value]]).time("at");

  it("is read from ISO text, Postgres's text, seconds and milliseconds, and never guessed", () => {
    for (
      const value of [
        "2024-02-01T10:00:00.000Z",
        "2024-02-01 12:00:00+02",
        "2024/02/01 10:00",
        1706781600,
        "1706781600000",
      ]
    ) {
      assert.equal(timeIn(value), "2024-02-01T10:00:00.000Z");
    }
    for (const value of ["01/02/2024", "45323", "2024-13-01"]) assert.throws(() => timeIn(value), /is no time/);
  });
});

describe("JSON", () => {
  it("gives the same records however it is wrapped, indented or cut into chunks", () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.record({ a: fc.json(), b: fc.array(fc.string()) }), { minLength: 1 }),
        fc.integer({ min: 4, max: 40 }),
        async (records, chunkBytes) => {
          const read = (content) => valuesOf(content, { chunkBytes });
          assert.deepEqual(await read(JSON.stringify(records, null, 1)), JSON.parse(JSON.stringify(records)));
          assert.deepEqual(
            await read(records.map((record) => JSON.stringify(record)).join("\r\n\r\n")),
            await read(JSON.stringify(records)),
          );
          const wrapped = await read(JSON.stringify([{ x: [{}], users: records, y: "]" }]));
          assert.deepEqual(wrapped, [...await read(JSON.stringify(records)), { x: [{}], users: [], y: "]" }]);
        },
      ),
      SEEDED,
    ));

  it("that is cut short imports nobody", async () => {
    await using iam = await startIam();
    await assert.rejects(
      runImport(iam, { f: '[\n{"email": "ann@example.com"},\n{"email": "bob' }),
      /f:3: the JSON is cut short/,
    );
    assert.equal(await storedUser(iam, "ann@example.com"), null);
  });
});

describe("an SQL dump", () => {
  const TABLE =
    'CREATE TABLE IF NOT EXISTS "user" (id text primary key, email varchar(9) default (1, 2), [emailVerified] int, UNIQUE (id));\n';

  it("gives any text back, however it is cut into chunks", () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(fc.string({ unit: fc.constantFrom(..."a'\";,()-/*$\\[`\né") }), { minLength: 1 }),
        fc.integer({ min: 4, max: 20 }),
        async (texts, chunkBytes) => {
          const tuples = texts.map((text) => `(-1.5e+3, '${text.replaceAll("'", "''")}' /* ' */, NULL) -- '\n`);
          const rows = await valuesOf(`${TABLE}INSERT INTO user VALUES ${tuples};`, { chunkBytes });
          assert.deepEqual(rows, texts.map((email) => ({ id: "-1.5e+3", email, emailverified: null })));
        },
      ),
      SEEDED,
    ));

  it("reads SQLite's spellings of a line break", async () => {
    const [row] = await valuesOf(
      `${TABLE}INSERT INTO "user" ("email", "id") VALUES(replace('a\\nb','\\n',char(10)),unistr('c\\u000ad\\\\'));`,
    );
    assert.deepEqual(row, { email: "a\nb", id: "c\nd\\" });
  });

  it("is never run: it touches no file, and a statement that is no row is reported", async () => {
    using folder = temporaryFolder();
    await using iam = await startIam();
    const path = join(folder.path, "made.db");
    const f = `${TABLE}INSERT INTO user VALUES('1','ann@example.com',0);
      ATTACH '${path}' AS other; CREATE TABLE other.t (a);
      VACUUM INTO '${path}';
      UPDATE user SET emailVerified = 1;
      INSERT INTO user VALUES('2',writefile('${path}','x'),1);
      CREATE TRIGGER t AFTER INSERT ON user BEGIN SELECT 1; INSERT INTO user VALUES('3','cy@example.com',1); END;`;
    const result = await imported(iam, { f });
    assertFindings(
      result,
      /:3 refused : ATTACH is not run/,
      /:4 .*VACUUM/,
      /:5 .*UPDATE/,
      /:6 refused 2: email is not text/,
    );
    assert.deepEqual([result.imported, existsSync(path)], [{ user: 1 }, false]);
  });

  it("that is cut short is refused, also between statements", async () => {
    for (
      const end of [
        "INSERT INTO user VALUES('1','a",
        "BEGIN TRANSACTION;\nINSERT INTO user VALUES(1,2,3);",
        "COPY t (a) FROM stdin;\n1\n",
      ]
    ) {
      await assert.rejects(rowsOf(TABLE + end), /the dump is cut short/);
    }
  });
});
