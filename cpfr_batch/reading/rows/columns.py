"""The columns that several input tables share, with the headers that each may go by."""

from __future__ import annotations

from dataclasses import replace

from cpfr_batch.reading.formats.schema import Column, coded

SKU = Column(
    "code",
    coded("sku item product article material part upc ean gtin unique series artikel")
    + " | "
    + coded("barcode asin plu variantsku sellersku lineitemsku merchantsku reference")
    + " stockcode stockno stockid "
    + coded("produto producto prodotto produit produkt articulo articolo artigo referencia")
    + " artikelnummer materialnummer codearticle codeproduit codigoproducto codigoproduto "
    "codicearticolo | productname itemname producttitle lineitemname",
    names_row=True,
)
STORE = Column(
    "code",
    coded("store location loc shop site branch outlet warehouse dc plant filiale")
    + " | "
    + coded("loja tienda magasin negozio winkel filiaal filial sucursal lager standort werk")
    + " | storename shopname locationname",
    is_key=True,
    names_row=True,
)
# The codes of a table whose rows may be for any scope. There, a blank code means all.
ANY_SERIES = {"sku": SKU, "store": replace(STORE, is_key=False)}
# The store in sales and stock. There, a blank is a place of its own, such as the web shop.
PLACE = replace(STORE, is_key=False, blank="(blank)")
ISSUED = Column("date", "issuedate issuedon issuedat dateissued snapshotdate asof", is_key=True)
UNITS = Column(
    "number",
    "y qty quantity demand target sold unitssold unitsales salesunits salesqty qtysold "
    "quantitysold salesquantity menge forecast forecastqty forecastunits fcst yhat override "
    "overrideunits newunits "
    "| quantityordered orderedquantity orderquantity orderqty qtyordered unitsordered orderedunits "
    "shippedunits quantityshipped quantitypurchased lineitemquantity netquantity netitemssold "
    "itemssold itemcntday pieces pcs count cases quantidade qtd qtde cantidad unidades quantite "
    "qte quantita pezzi aantal stuks anzahl stuck stuckzahl absatz verkaufsmenge antal ilosc "
    "fakturiertemenge nbvendus prognose prevision previsao previsione "
    # These come last, as they may just as well be money.
    "| sales volume value weeklysales | ventas ventes vendas vendite verkoop verkauf",
    is_amount=True,
)
UNTIL = Column("date", "to todate untildate through thru validto", bounds="last")
PRICE = Column(
    "number",
    "unitprice sellprice sellingprice retailprice salesprice "
    "| priceeach itemprice preis prix precio preco prezzo prijs",
)
PROMO = Column(
    "number",
    "promotion onpromotion onpromo promoflag ispromo | aktion promocion promocao promozione",
    takes_flags=True,
    words_go_to="promo_type",
)
OPEN = Column("flag", "isopen storeopen")
WHOLESALE = Column("number", "wholesaleprice")
CASE_PACK = Column("number", "packsize casesize unitspercase caseqty")

# The store of every series when the sales name none.
ONLY_STORE = "all"
KNOWN_DRIVERS = {"price": PRICE, "promo": PROMO}
# A run adds columns with these names to the rows, so no driver may have them.
RESERVED = ("series", "period", "batch", "sampled", "store", "units")
EXPIRES = Column(
    "date",
    "expiry expirydate expiration expirationdate expireson expdate | useby usebydate "
    "| bestbefore bestbeforedate bbd mhd dlc validade caducidad scadenza | sellby sellbydate",
    is_strict=True,
    bounds="expiry",
)
LOT = Column("code", coded("lot batch charge lote lotto") + " | " + coded("bin"))
