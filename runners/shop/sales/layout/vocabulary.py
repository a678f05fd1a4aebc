"""What a header in a shop's export suggests.

The words are English, German, French, Spanish, Italian, Dutch and Portuguese, without accents. A
header has a role if it is made of that role's words and of words that add nothing. Spaces do not
count, so "Verkaufsmenge" is read like "sales quantity", and "stock quantity" has no role.
"""

from __future__ import annotations

import re
import unicodedata
from enum import Enum, auto
from functools import cache, lru_cache


class Role(Enum):
    CALENDAR = auto()
    """A year, month or weekday, which a date tells anyway."""
    DATE = auto()
    TIME = auto()
    RECEIPT = auto()
    SHOP = auto()
    COST = auto()
    PRICE = auto()
    QUANTITY = auto()
    TAKINGS = auto()
    AMOUNT = auto()
    """Either a quantity or takings."""
    ITEM = auto()
    GROUP = auto()
    """Of items. It stands for the item where nothing finer does."""
    PROMOTION = auto()
    STOCKOUT = auto()
    CIRCUMSTANCE = auto()
    """Of a day, such as its weather."""


NUMERIC = (Role.COST, Role.PRICE, Role.QUANTITY, Role.TAKINGS, Role.AMOUNT)

_JOINS = {"de", "del", "della", "di", "du", "da", "do", "des", "d", "la", "of", "van", "in", "per"}
_CODE = (
    "id code key no nr num number # nummer numero codigo codice cod ref reference name bezeichnung"
    " naam nom nombre nome libelle"
)
_SALE = (
    "sale sold selling verkauf verkauft verkaufte vente vendu vendue venta vendida vendido vendita"
    " vendite venduta venduti vendute verkoop verkocht venda"
)
_RECEIPT = (
    "transaction receipt ticket invoice order bill basket check trans txn bon beleg kassenbon"
    " rechnung transaktion facture commande recibo factura pedido scontrino fattura ordine"
    " transactie factuur fatura cupom"
)
_ITEM = (
    "item product article sku plu ean gtin upc barcode artikel produkt ware produit producto"
    " articulo articolo prodotto produto artigo dish art"
)
_SHOP = (
    "store shop branch outlet location site restaurant retailer region filiale laden standort"
    " geschaft magasin boutique pointvente tienda sucursal negozio puntovendita winkel filiaal"
    " vestiging locatie loja filial"
)
_TOTAL = "total totale totaal gesamt summe sum line subtotal ext extended"
_MONEY = "net netto gross brutto bruto brut ttc ht eur euro usd gbp chf € $ £"
_PRICE = "price preis prix precio prezzo prijs preco vk pvp"
_UNIT = "unit einzel stuck unitaire unitario stuk eenheid each"
_EITHER = f"amount value {_TOTAL} {_SALE} y"

_RULES = (
    # The role, words of which it needs one, and other words that may stand beside them.
    (Role.CALENDAR, "year jahr annee ano anno jaar weekday dayweek dow wochentag joursemaine"
     " diasemana weekdag dayname quarter weekend", f"{_CODE} is"),
    (Role.DATE, "date datum fecha data day tag jour dia giorno dag timestamp zeitstempel zeitpunkt"
     " dt ds week woche kw semaine semana settimana month monat mois mes mese maand period",
     f"{_SALE} {_RECEIPT} time zeit uhrzeit heure hora ora tijd e y et und and business calendar"
     " trading start starting ending year"),
    (Role.TIME, "time zeit uhrzeit heure hora ora tijd hour hr stunde uur", f"{_SALE} {_RECEIPT}"),
    (Role.RECEIPT, _RECEIPT, f"{_CODE} {_SALE} count"),
    (Role.SHOP, _SHOP, _CODE),
    (Role.COST, "cost kosten cout coste costo custo kost ek einkauf achat compra acquisto inkoop"
     " purchase wholesaleprice buying", f"{_PRICE} {_UNIT} {_MONEY} {_ITEM}"),
    (Role.PRICE, _PRICE, f"{_UNIT} {_SALE} {_MONEY} {_ITEM} average avg retail list current sell"),
    (Role.QUANTITY, "quantity qty qte qta qtd qtde units volume count pieces pcs kg demand menge"
     " anzahl stuck stuckzahl absatz quantite unites cantidad unidades quantita pezzi aantal stuks"
     " hoeveelheid afzet quantidade sold verkauft verkocht",
     f"{_SALE} {_TOTAL} {_ITEM} {_RECEIPT} number hourly daily weekly"),
    (Role.TAKINGS, "takings revenue turnover money paid umsatz erlos erloes einnahmen betrag"
     " chiffreaffaires ca montant recette importe ingreso facturacion incasso incassi importo"
     f" fatturato ricavi omzet bedrag faturamento receita valor {_PRICE} {_MONEY}",
     f"{_EITHER} {_ITEM} {_RECEIPT} daily weekly tages"),
    (Role.AMOUNT, _EITHER, f"{_ITEM} {_RECEIPT} {_UNIT} hourly daily weekly"),
    (Role.GROUP, "group category type family department gruppe kategorie groupe categorie famille"
     " grupo categoria familia gruppo groep", f"{_ITEM} {_CODE} waren"),
    (Role.ITEM, f"{_ITEM} name description bezeichnung designation libelle descripcion descrizione"
     " omschrijving descricao nom nombre nome naam uniqueid stockcode sellid",
     f"{_CODE} detail menu coffee"),
    (Role.PROMOTION, "promo promotion onpromotion offer aktion angebot promocion oferta promozione"
     " offerta aanbieding actie promocao", "is on flag"),
    (Role.STOCKOUT, "stockout soldout outstock ausverkauft rupture agotado esaurito uitverkocht"
     " esgotado", "is flag hour"),
)  # fmt: skip
_CIRCUMSTANCE = re.compile(
    r"temp(?!ura|eh)|humid|prec(?:ip|height|flag)|rain(?!bow)|sun(?:dur|shine)|weather|wetter|meteo"
    r"|windspeed|holiday|feiertag|ferien|ferie|festiv|feestdag|feriado|customers|kunden|covers"
    r"|^(?:is)?(?:open|closed)$"
)
_LONGEST = 40


def _any_of(words: str) -> str:
    """A word of one or two letters must stand alone, or "cake" would hold "ca"."""
    return "|".join(
        f"(?<![a-z]){re.escape(word)}(?![a-z])"
        if len(word) < 3 and word not in ("id", "no", "nr")
        else f"{' ?'.join(word)}s?"
        for word in words.split()
    )


@cache
def _patterns() -> dict[Role, re.Pattern[str]]:
    patterns = {}
    for role, needed, others in _RULES:
        beside = f"(?:{_any_of(f'{needed} {others}')}| )*"
        patterns[role] = re.compile(f"{beside}(?:{_any_of(needed)}){beside}")
    return patterns


@lru_cache(maxsize=4096)
def role_of(header: str) -> Role | None:
    text = unicodedata.normalize("NFKD", re.sub(r"[(\[].*[)\]]", "", header[:200]))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub("[\u0300-\u036f]", "", text)).casefold()
    words = [word for word in re.findall(r"[^\W_]+|[#€$£]", text) if word not in _JOINS]
    if len(text := " ".join(words)) <= _LONGEST:
        for role, pattern in _patterns().items():
            if pattern.fullmatch(text):
                return role
    return Role.CIRCUMSTANCE if _CIRCUMSTANCE.search("".join(words)) else None
