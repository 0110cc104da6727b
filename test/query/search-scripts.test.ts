import fc from "fast-check";
import { AsyncBaseModel } from "sqliter-web";
import { expect, test } from "vitest";
import * as z from "zod";
import { open } from "../support/open";

const Note = AsyncBaseModel.define("Note", { text: z.string() }, { search: ["text"] });

async function notes(texts) {
  const db = await open({ models: [Note] });
  await db.bulkInsert(texts.map((text) => new Note({ text })));
  const find = async (text) => (await db.select(Note).search(text).order()).map((note) => note.text);
  return { db, find };
}

const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: 7, numRuns });

// A text, the searches that find it, and those that do not.
const CASES = [
  ["東京都に住んでいます", ["東", "京", "す", "京都", "東京都", "住んで 東京"], ["京東", "東都", "大阪"]],
  ["我爱北京。天安门", ["北京", "门", "北京 天安门", "北京。天"], ["京天", "北京天安门"]],
  ["𠮷野家でiPhone15を買った", ["𠮷", "𠮷野", "iphone", "iphone15を"], ["phone"]],
  ["ｶﾞｲﾄﾞブック ＡＢＣ１２", ["ガイド", "ガイド".normalize("NFD"), "ﾌﾞｯｸ", "abc12"], ["カイト", "カ"]],
  ["한국어를 배워요".normalize("NFD"), ["한국어 배워", "국"], ["하", "한어"]],
  ["ฉันกินข้าว\u200bที่บ้าน น้ำ", ["กิน", "ข้าวที่", "ฉ", "น้ำ", "น้\u0e4dา"], ["กัน", "ขาว", "น้า"]],
  ["ខ្ញុំស្រឡាញ់អ្នក ພາສາລາວ မြန်မာစာ", ["ស្រឡាញ់", "ລາວ", "မာ"], ["ລວ"]],
  ["दिन किताब हिन्\u200dदी २०२४", ["दिन", "किता", "हिन्दी", "2024"], ["दान", "कातिब", "ताब", "दन"]],
  ["தமிழ் বাংলা", ["தமிழ் বাংলা"], ["தமழ்", "বিংলা"]],
  [
    "Thanks🙂see 100₽ $5 ❤️ 👍🏽 🇧🇩🇪🇸",
    ["thanks see", "100 5", "€100", "🙂", "₽", "$", "❤", "👍", "🇪🇸"],
    ["🤣", "🇩🇪"],
  ],
  ["Acme™ 20₨ 1½ 5℃", ["acme 20 1 5", "Acme™", "1½"], ["acmetm", "11"]],
  ["Straße Müller Goethe", ["STRASSE", "STRAẞE", "muller", "MUELLER", "Göthe"], ["strase"]],
  ["İstanbul Işık ÇAĞRI", ["istanbul", "ISTANBUL", "ışık", "isik", "çağrı", "cagri"], ["stanbul"]],
  ["Łódź Đà Nẵng Việt", ["lodz da nang viet", "ŁÓDŹ", "Việt".normalize("NFD")], []],
  ["Søren Ærø Århus Þórður", ["soren aero arhus thordur", "soeren aarhus", "SØREN"], []],
  ["Οδός Αθηνάς ᾠδή", ["ΟΔΟΣ αθηνας", "οδοσ", "ΑΘΗΝΆ", "ωδη", "ᾠδή".toUpperCase()], []],
  ["мой ёлка за\u0301мок м’яч".normalize("NFD"), ["МОЙ", "елка", "замок", "мʼяч"], ["мои"]],
  ["كِتَاب أحمد ٢٠٢٤ שָׁלוֹם", ["كتاب احمد 2024", "کتـاب", "שלום"], []],
  ["می\u200cخواهم", ["می\u200cخواهم", "میخواهم", "می خواهم"], []],
  ["co\u00adoperate ﬁne 𝐁𝐨𝐥𝐝 a\0b snake_case", ["cooperate fine bold", "b a", "case"], ["operate"]],
];

test.each(CASES)("%j is found by its words, from the index and without it", async (text, found, missed) => {
  const { db, find } = await notes([text]);
  for (const change of ["SELECT 1", "DROP TRIGGER _sqliter_notes_search_v2_insert"]) {
    await db.execute(change);
    const finding = [];
    for (const search of [text, ...found, ...missed]) if ((await find(search)).length) finding.push(search);
    expect(finding).toEqual([text, ...found]);
  }
});

test("the tokens are those of version 2, which stored indexes hold", async () => {
  const { db } = await notes(CASES.map(([text]) => text));
  const { rows } = await db.execute("SELECT c0 FROM _sqliter_notes_search_v2 ORDER BY docid");
  // If this changes, raise SEARCH_VERSION.
  expect(rows.map(({ c0 }) => c0)).toMatchInlineSnapshot(`
    [
      "東京 京都 都に に住 住ん んで でい いま ます す",
      "我爱 爱北 北京 京 天安 安门 门",
      "𠮷野 野家 家で で iphone15 を買 買っ った た",
      "ガイ イド ドブ ブッ ック ク abc12",
      "한국 국어 어를 를 배워 워요 요",
      "ฉั ัน นก กิ ิน นข ข้ ้า าว วท ที ี่ ่บ บ้ ้า าน น น้ ้ำ ำ",
      "ខ្ ្ញ ញុ ុំ ំស ស្ ្រ រឡ ឡា ាញ ញ់ ់អ អ្ ្ន នក ក ພາ າສ ສາ າລ ລາ າວ ວ မြ ြန န် ်မ မာ ာစ စာ ာ",
      "दिन किताब हिन्दी 2024",
      "தமிழ் বাংলা",
      "thanks 🙂 see 100 ₽ ＄ 5 ❤ 👍 🇧🇩 🇪🇸",
      "acme 20 rs 1 1 2 5 c",
      "strasse muller mueller goethe",
      "istanbul isik cagri",
      "lodz da nang viet",
      "soren soeren aero aeroe arhus aarhus thordur",
      "οδοσ αθηνασ ωδη ωιδη",
      "мой елка замок м яч",
      "كتاب احمد 2024 שלום",
      "ميخواهم مي خواهم",
      "cooperate fine bold a b snake case",
    ]
  `);
});

test("every text is found by itself and by each of its words, in any case and composition", async () => {
  const from = (first, last) =>
    fc.integer({ min: first, max: last }).map((code) => String.fromCodePoint(code));
  const blocks = [
    [0x21, 0x7e],
    [0xa1, 0x36f],
    [0x370, 0x6ff],
    [0x900, 0x109f],
    [0x1e00, 0x33ff],
    [0x4e00, 0xd7a3],
    [0xf900, 0xffef],
    [0x10000, 0x2ffff],
  ].map(([first, last]) => from(first, last));
  const word = fc.oneof(...[...blocks, fc.oneof(...blocks)].map((unit) => fc.string({ unit, maxLength: 6 })));
  const texts = sample(fc.array(word, { minLength: 1, maxLength: 4 }), 300).map((words) => words.join(" "));
  const { find } = await notes(texts);
  const missed = [];
  for (const text of texts) {
    const words = [text, ...text.split(" ")].filter((each) => /[\p{Lu}\p{Ll}\p{Nd}\p{sc=Han}]/u.test(each));
    for (const search of words.flatMap((each) => [each, each.normalize("NFD"), each.toLowerCase()]))
      if (!(await find(search)).includes(text)) missed.push([text, search]);
  }
  expect(missed).toEqual([]);
});

test("without spaces, a search finds exactly the texts that contain it", async () => {
  const unit = fc.constantFrom(..."東京𠮷のーกิ่한");
  const texts = sample(fc.string({ unit: fc.oneof(unit, unit, fc.constant("、")), maxLength: 30 }), 200);
  const { find } = await notes(texts);
  for (const search of sample(fc.string({ unit, minLength: 1, maxLength: 4 }), 150))
    expect(await find(search)).toEqual(texts.filter((text) => text.includes(search)));
});

test("each call of search has its own last word, and a long text is no trouble", async () => {
  const long = `${"東京".repeat(50_000)} ${"é".repeat(100_000)}`;
  const { db, find } = await notes(["white whale", long]);
  const count = (first, second) => db.select(Note).search(first).search(second).count();
  expect([await count("whi", "wha"), await count("whi\nwha", "w"), await count("whi", "?")]).toEqual([
    1, 0, 0,
  ]);
  expect([(await find(long)).length, (await find("äb ".repeat(300))).length]).toEqual([1, 0]);
});

test("icontains takes İ for the capital of i", async () => {
  const { db } = await notes(["İstanbul", "I\u0307STANBUL", "istanbul"]);
  for (const text of ["istanbul", "İSTANBUL", "İstanbul".toLowerCase()])
    expect(await db.select(Note).filter({ text__icontains: text }).count()).toBe(3);
});
