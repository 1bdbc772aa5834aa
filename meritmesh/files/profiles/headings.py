"""What the words of a heading say about its column, in the languages that load is commonly published in."""

import re
import unicodedata
from functools import lru_cache

_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_ACCENT = re.compile("[\u0300-\u036f]")


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: `Prévision_HourUTC` gives `prevision hour utc`."""
    bare = unicodedata.normalize("NFC", _ACCENT.sub("", unicodedata.normalize("NFKD", text[:300])))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _HUMP.sub(" ", bare).casefold()))


class Words:
    """Words to look for. A `*` lets one run on at that end, as in TOTALDEMAND; `_` is a space or none."""

    def __init__(self, words: str) -> None:
        patterns = (
            ("" if word[0] == "*" else r"\b") + word.strip("*") + ("" if word[-1] == "*" else r"\b")
            for word in words.replace("_", r"\s?").split()
        )
        self.pattern = re.compile("|".join(patterns))

    def __call__(self, heading: str) -> bool:
        return bool(self.pattern.search(plain(heading)))

    def only(self, heading: str) -> bool:
        """Whether the heading has these words and no other."""
        return self(heading) and not self.pattern.sub("", plain(heading)).strip()


_LOAD = """*loads?* *demand[ae]?* *consumption* *consommation* *consum[oi] *verbrauch* *netzlast*
    *residuallast* *gesamtlast* lastgang last charge carga carico fabbisogno belasting verbruik *forbru[gk]*
    *forbrukning* *kulutus* *zapotrzebowanie* zatizeni spotreba tuketim* usage *нагрузка* *потребление*
    *需要* *负荷* *負荷* *負載* *수요* *부하*"""
_MEASURED = "actuals? real measured metered ist *実績*"
LOAD = Words(_LOAD)
MEASURED = Words(_MEASURED)
PLAIN_LOAD = Words(f"{_LOAD} {_MEASURED} *total* system sys electric(al|ity)? power active in [kmg]?_wh?")
POWER_UNIT = Words("[kmg]_wh? wh?")
ENERGY = Words("energy energie energia *arbeit *энерги* *电量* *電量* *電力量* *전력량*")
POWER = Words(
    """*loads?* *demand[ae]?* power leistung puissance potencia potenza *netzlast* lastgang last charge carga
    carico belasting *нагрузка* мощность *需要* *负荷* *負荷* *負載* *功率* *수요* *부하*"""
)
"""Unlike `consumption`, these are not said of energy."""
FORECAST = Words(
    """*forecast* fcst *progno[sz]* *previs* predict* day_ahead week_ahead programad[ao] scheduled? planned
    expected *ennuste* *прогноз* *予測* *予想* *预测*"""
)
SUPPLY = Words(
    """*generation* gen *production* *erzeugung* wind solar pv hydro thermal nuclear coal gas oil biomass
    export* inject* *einspeis* feed_in *interchange* flow capacity reserves? loss(es)? shed* *供給*"""
)
NOT_POWER = Words(
    """*price* *preis* prix precio prezzo rrp lmp lbmp costs? tariff eur usd gbp temp *temperatur* humidity
    irradiance speed voltage volts? frequency hz amps? factor percent* *reactive* [km]?_varh? co_2 *emission*
    *率*"""
)
IDENTIFIER = Words(
    """id ptid geoid type code index idx no nr number row version status quality flag unnamed week weekday
    holiday lat(itude)? lon(gitude)? duration resolution"""
)

YEAR = Words("year yr yyyy jahr annee an+o")
MONTH = Words("month mon mo mm monat mois mes mese")
DAY = Words("day dy dd tag jour dia giorno")
_HOUR = """*hours?* hrs? he h hh stunden? std heures? horas? or[ae] uur godz(ina)? hodina saat tunti час
    *时* *時* 点 시"""
_PERIOD = "*periodo?e?* intervall?o? sp slot block step timestep half_hour quarter* isp ptu mtu *コマ*"
HOUR = Words(_HOUR)
MINUTE = Words("minutes? minuten? mins?")
SECOND = Words("seconds? sekunden? secs? s")
PERIOD = Words(_PERIOD)
DURATION = Words("duration length resolution* interval minutes dauer duree duracion durata")
RATE = Words("per")
PART_OF_HOUR = Words("half quarter*")
TIME = Words(
    f"""{_HOUR} {_PERIOD} *time* *date *datum* *zeit* day dt ts t epoch unix utc gmt fecha data temps tijd
    minutes? seconds? *дата* *время* *日* 날짜 일시 시간"""
)
DATE = Words("*date* *datum* day fecha data")
END = Words("*ending* *end *endtime* ende bis to until fin fine hasta he")
BOOKKEEPING = Words("*creat* *updat* *publi* *issue* *modif* *revis* *evaluat* *export* lastchanged run")
TIME_ZONE = Words("time_zone tz zeitzone fuseau offset")
CLOCK_FLAG = Words("*dst* repeated")
UNIT = Words("units? uom einheit unite unidad unita")

AREA = Words(
    """*zon[ae]* *area* *region* *gebiet* name nom *subsistema* node bus feeder substation station site
    building meter* customer household country state province city location district utility subba ptid"""
)
KIND = Words("*type* kind variable series metric measure* model scenario version run forecast* category")
TOTAL = Words(
    "*total[e]?* sum summe suma somme *gesamt* all overall system national aggregate rto iso *合計* итого"
)
SUMMARY = Words(
    """totals? totale subtotal grand sum summe suma somme gesamt average avg mean mittelwert moyenne media
    min(imum)? max(imum)? peak count daily *合計* итого"""
)
_COUNTER = "cumul* accumul* register counter index *zahlerstand* *meterstand* lifetime показани* *累[计計]*"
COUNTER = Words(_COUNTER)
METER = Words(f"{_COUNTER} meter zahler compteur contador")
RUNNING_TOTAL = Words(f"{_COUNTER} reading total")
