"""Which legacy code page a file is in, when it is not UTF-8.

A table has a few words of text among its numbers, which is too little for statistics: charset-normalizer and
chardet both misread names as plain as ТЭЦ-1 and 1號機, and lose a unit such as Вт. So each code page is first
asked whether the bytes spell words in it at all, and then whether they are words of this field. The library
decides what is left.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

_SAMPLE_LINES = 200
_SAMPLE_BYTES = 4096
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
_RARE_IN_CP1252 = re.compile(rb"[\x81\x83\x87\x88\x8b\x8d\x8f\x90\x9b\x9d\x9f]")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
# Doubled first consonants, and every last consonant but k, n, l, m, p and ng.
_ODD_JAMO = re.compile(
    "[\u1101\u1104\u1108\u110a\u110d\u11a9\u11aa\u11ac-\u11ae\u11b0-\u11b6\u11b9-\u11bb\u11bd-\u11c2]"
)
_PUNCTUATION = re.compile("[\xa0°²³·«»№×€\u2010-\u2026\u3000-\u303f\u30fb\uff01-\uff5e]")  # noqa: RUF001

# What the headings of load files and the names of power stations are made of.
_SIMPLIFIED = (
    "时间日期年月点分负荷功率有电量用千瓦兆万度机组号厂站发火水风光伏核燃煤气柴油储能"
    "池名称最大小出力实际预测总值单位数据表东西南北中华山河江海一二三四五热网区"
)
_TRADITIONAL = (
    "時間日期年月點分負載荷功率電量用千瓦瓩萬度機組號廠站發火水風光核燃煤氣柴油儲能"
    "名稱最大小出力實際預測總值單位台東西南北中一二三四五區"
)
_JAPANESE = (
    "時刻間日付年月分需要実績予測想電力量使用万千発機号所火水風原子太陽光蓄池名前最大"
    "小出単位合計東西南北中一二三四五エリアキロワットのはです"
)
_KOREAN = (
    "날짜일시간각년월분수요부하전력량사용현재예측발기호소화풍원자태양광복합이름명최대"
    "출단위합계킬로와트메가동서남북산천주진령당인울영보고리한빛"
)
_RUSSIAN = "[кмг]вт|[тгач]э[цс]|грэс|дгу|блок|мощн|нагруз|потреб|врем|дата|станц|генер|энерг|час|назв|имя"
_GREEK = "φορτ|ισχ|ώρα|ημερ|μονάδ|αησ|υησ|ζήτησ|ενέργ"


class CodePage(NamedTuple):
    name: str
    has_known_words: bool = False
    is_latin: bool = False
    """Whether the text is in Latin letters, so that a wrong guess garbles only its accents."""

    @property
    def is_sure(self) -> bool:
        """Whether no word, such as a unit, can have been lost."""
        return self.has_known_words or self.is_latin

    def note(self, remedy: str = "give --encoding (`encoding` in a scenario)") -> str | None:
        """A sentence on the guess, unless it is the usual code page of Windows."""
        if self.name == "cp1252" and self.is_sure:
            return None
        return f"{self.name}, guessed. If names are garbled, {remedy}."


def _alphabet(letters: str, vowels: str, words: str) -> Callable[[str, str], float | None]:
    """Scores text in an alphabet whose words do not mix with Latin letters."""
    word = re.compile(f"[{letters}]+", re.IGNORECASE)

    def score(text: str, page: str) -> float | None:
        runs = _FOREIGN.findall(text)
        known = [run for run in runs if re.search(words, run.casefold())]
        others = [run for run in runs if run not in known]
        well_cased = all(run.islower() or run.isupper() or run.istitle() for run in others)
        spoken = all(len(run) < 4 or run.isupper() or set(run.lower()) & set(vowels) for run in others)
        mixed = len(re.findall(r"[A-Za-z][^\x00-\x7f]|[^\x00-\x7f][A-Za-z]", text)) > len(runs) / 4
        if mixed or not (well_cased and spoken and all(map(word.fullmatch, runs))):
            return None
        return len(known) / len(runs)

    return score


def _characters(first: int, last: int, known: str) -> Callable[[str, str], float | None]:
    """Scores text in a double-byte code page, whose everyday characters have codes in this range."""

    def score(text: str, page: str) -> float | None:
        characters = "".join(_FOREIGN.findall(text))
        everyday = sum(first <= int.from_bytes(c.encode(page)) <= last or c in known for c in characters)
        if everyday < _LEAST_EVERYDAY * len(characters):
            return None
        return sum(c in known for c in characters) / len(characters)

    return score


def _korean(text: str, page: str) -> float | None:
    """Half of all Chinese characters read as Hangul too, but as odd syllables, and with no spaces."""
    score = _characters(0xB0A1, 0xC8FE, _KOREAN)(text, page)
    odd = len(_ODD_JAMO.findall(unicodedata.normalize("NFD", text)))
    is_odd = odd > _MOST_ODD * len("".join(_FOREIGN.findall(text))) and not re.search("[가-힣] [가-힣]", text)
    return score - 0.5 if score is not None and is_odd else score


_CYRILLIC = _alphabet("\u0400-\u045f\u0490\u0491", "аеёиоуыэюяіїєъ", _RUSSIAN)
_SCORES = {  # Of two that score alike, the first is taken.
    "cp1251": _CYRILLIC,
    "cp949": _korean,
    "gb18030": _characters(0xB0A1, 0xD7FE, _SIMPLIFIED),
    "cp932": _characters(0x829F, 0x9872, _JAPANESE),
    "cp950": _characters(0xA440, 0xC67E, _TRADITIONAL),
    "cp1253": _alphabet("\u0386-\u03ce", "αεηιουωάέήίόύώ", _GREEK),
    "cp866": _CYRILLIC,
    "koi8-r": _CYRILLIC,
}
_LEAST_EVERYDAY, _MOST_ODD = 0.85, 0.15
"""Names hold a rare character or an odd syllable now and then. The wrong code page gives many."""
_TELLING_SHARE = 0.3
"""So many known characters do not come by chance: the lists hold 2 to 3% of a script's everyday ones."""


def guess_code_page(data: bytes) -> CodePage:
    """The likeliest code page of bytes that are not UTF-8."""
    lines = [line[:_SAMPLE_BYTES] for line in data.splitlines() if not line.isascii()][:_SAMPLE_LINES]
    sample = b"\n".join(lines)[:_SAMPLE_BYTES]
    scores = {}
    for page, score in _SCORES.items():
        # The sample may end in the middle of a character.
        text = _PUNCTUATION.sub(" ", sample.decode(page, "replace").removesuffix("\ufffd"))
        if "\ufffd" not in text and not text.isascii() and (share := score(text, page)) is not None:
            scores[page] = share
    best = max(scores, key=scores.__getitem__, default=None)
    if best and scores[best] >= _TELLING_SHARE:
        return CodePage(best, has_known_words=True)
    is_latin = _looks_latin(sample)
    if best and not is_latin:
        return CodePage(best)
    if is_latin and not _RARE_IN_CP1252.search(sample):
        return CodePage("cp1252", is_latin=True)
    from charset_normalizer import from_bytes

    found = from_bytes(sample, cp_isolation=_LATIN_PAGES + ([] if is_latin else list(_SCORES))).best()
    return CodePage(found.encoding if found else "cp1252", is_latin=is_latin)


def _looks_latin(sample: bytes) -> bool:
    """Accented letters stand among plain ones. Other scripts make whole words of bytes above 127."""
    text = _PUNCTUATION.sub(" ", sample.decode("cp1252", "replace"))
    return not re.search(
        r"[^\x00-\x7f]{4}|(?<![A-Za-z\x80-\uffff])[^\x00-\x7f]{2,3}(?![A-Za-z\x80-\uffff])", text
    )
