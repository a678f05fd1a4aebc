"""What goods are counted in, as people write it: kg, dozen, Kisten, box of 12."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

MASS, VOLUME, PIECES, CASES, OWN = "weight", "volume", "pieces", "cases", "the item's own unit"


class Measure(NamedTuple):
    kind: str
    size: float = 1.0
    """In grams, millilitres or pieces."""
    name: str = ""


AS_SOLD = Measure(OWN)

# In the languages of the month names, without accents. A plural in s, es, n or en is implied.
_WORDS = (
    (MASS, 1000, "kg kilo kilogram kilogramm kilogramme kilogramo kilograma quilo quilograma"),
    (MASS, 1000, "kg kgm chilo chili chilogrammo chilogrammi"),
    (MASS, 1, "g gr gm grm gram gramm gramme gramo grama grammo grammi"),
    (MASS, 453.59237, "lb pound"),
    (MASS, 28.349523125, "oz ounce"),
    (VOLUME, 1000, "l lt ltr litre liter litro litri"),
    (VOLUME, 100, "dl"),
    (VOLUME, 10, "cl"),
    (VOLUME, 1, "ml millilitre milliliter mililitro millilitro millilitri"),
    (PIECES, 12, "dozen doz dz dzn dutzend dtz dtzd douzaine docena dozzina dozzine dozijn duzia"),
    (PIECES, 1, "pieces piece pc pce each ea stuck stueck stk st stuk pieza pza pezzo pezzi pz"),
    (PIECES, 1, "pieces peca bottle btl flasche fl bouteille botella bottiglia bottiglie fles"),
    (PIECES, 1, "pieces flessen garrafa can tin dose lata lattina lattine blik jar glas glaser"),
    (PIECES, 1, "pieces pot tub cup becher vasetto vasetti bag beutel sachet bolsa busta buste"),
    (PIECES, 1, "pieces zak zakken saco bunch bund botte manojo mazzo mazzi bos bossen molho"),
    (PIECES, 1, "pieces loaf loaves laib head kopf stem punnet schale barquette portion slice"),
    (OWN, 1, "units unit u un und ud item einheit unite unidad unidade unita eenheid eenheden"),
    (CASES, 1, "case cs gebinde colis collo colli"),
    (CASES, 1, "box bx schachtel boite caja scatola scatole doos caixa cx"),
    (CASES, 1, "crate kiste kasten caisse cagette cageot cajon cassa casse cassetta cassette"),
    (CASES, 1, "crate krat kratten kist caixote engradado"),
    (CASES, 1, "tray steige stiege plateau plateaux bandeja vassoio vassoi tabuleiro"),
    (CASES, 1, "carton ctn karton ktn cartone cartoni"),
    (CASES, 1, "pack pk pkg pkt packet package packung pck paket paquet paquete pacco pacchi"),
    (CASES, 1, "pack confezione confezioni pak pakken pacote embalagem embalagens"),
)
_MEASURES = {
    word: Measure(kind, size, words.split()[0])
    for kind, size, words in _WORDS
    for word in words.split()
}
_NUMBER = r"(\d+(?:[.,]\d\d?)?|0[.,]\d+)"
_SIZED = re.compile(rf"(?:([a-z]*) ?(?:\(|\b(?:of|x|a|de|da|zu|van)) ?)?{_NUMBER}[ -]?([a-z]*)\)?")
_IN_NAME = re.compile(r"(?:(\d+) ?x ?)?(\d+(?:[.,]\d+)?)?[ -]?([a-z]+)(?: of (\d+))?")
_PER = re.compile(r"(?:/|\b(?:per|pro|je|par|por|al|au|by the))$")


def is_weighed(pack: float) -> bool:
    return bool(pack == 0 or pack % 1 > 0)


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold().replace("×", "x"))
    return " ".join(re.sub("[\u0300-\u036f]", "", letters).replace("(s)", "").split())


def word_measure(word: str) -> Measure | None:
    endings = ("", "s", "es", "n", "en") if len(word) > 4 else ("", "s")
    return next(filter(None, (_MEASURES.get(word.removesuffix(end)) for end in endings)), None)


@lru_cache(maxsize=1024)
def measure_of(text: str) -> Measure | None:
    """None unless all of it is understood. A case that states its contents is those contents."""
    text = re.sub(r"^\((.*)\)$", r"\1", plain(text)).removesuffix(".")
    if not (sized := _SIZED.fullmatch(text)):
        return word_measure(text) if text else AS_SOLD
    outer, inner = (word_measure(word) if word else AS_SOLD for word in (sized[1], sized[3]))
    if not (outer and inner) or outer.size != 1 or outer.kind in (MASS, VOLUME):
        return None
    if not (sized[3] or sized[1] is not None) or (sized[1] and inner.kind == CASES):
        return None
    number = float(sized[2].replace(",", "."))
    if inner.kind == CASES:  # a 6-pack
        return Measure(PIECES, number, inner.name)
    return inner._replace(size=inner.size * number) if number else None


class Selling(NamedTuple):
    """What one unit of an item is."""

    by: Measure | None
    """For loose goods, such as Tomatoes (kg), and for those sold by the dozen."""
    holds: Measure | None
    """The contents of a piece, such as Yoghurt 500 g."""
    packaging: frozenset[str]
    """The kinds of case that are one unit, such as Eggs, box of 6."""


def selling_unit(name: str, unit: str, pack: float) -> Selling:
    """From the items' column of units, and else from the name."""
    by = holds = None
    packaging = set()
    text = plain(name)
    for found in _IN_NAME.finditer(text):
        times, number, word, contents = found.groups()
        if not (measure := word_measure(word)):
            continue
        before = text[: found.start()].rstrip()
        # Cola 24 x 330 ml, with a pack_size of 24, describes the case and not the unit.
        if measure.kind == CASES:
            if (contents or number) != f"{pack:g}":
                packaging.add(measure.name)
        elif measure.kind in (MASS, VOLUME) and number:
            digits = number.replace(",", ".")
            if measure.size == 1 and re.fullmatch(r"[1-9]\.\d{3}", digits):  # 1.000 g
                digits = digits.replace(".", "")
            each = 1 if float(times or 1) == pack else float(times or 1)
            holds = measure._replace(size=measure.size * each * float(digits))
            by = holds if _PER.search(before) else by
        elif measure.name == "dozen":
            dozens = 0.5 if "half" in before or before.endswith("1/") else None
            by = measure._replace(size=12 * (dozens or float((number or "1").replace(",", "."))))
        elif measure.kind in (MASS, VOLUME):
            # Eggs (L), gram flour and pound cake name no unit.
            is_bracketed = before.endswith(("(", "[")) and (word != "l" or is_weighed(pack))
            if is_bracketed or _PER.search(before) or word in ("kg", "kilo", "lb", "lbs"):
                by = measure
    stated = measure_of(re.sub(r"(?i)^(?:per |/)", "", unit)) or AS_SOLD
    if stated.kind == CASES:
        packaging.add(stated.name)
    elif stated.kind != OWN:
        by = stated
    by, holds = (measure if measure and measure.size else None for measure in (by, holds))
    return Selling(by, holds, frozenset(packaging))
