"""The words of headers and labels, by meaning. Accents and case do not matter.

Compounds such as "Verbrauchszeitraum" are split into these words, so only the parts are listed.
"""

WORDS = {
    # When
    "time": """time timestamp timestamps datetime stamp ts dt tstp epoch unix mtu valid zeit uhrzeit
        zeitpunkt zeitstempel zeitraum horodate horodatage temps tijd tijdstip orario tiempo tid
        tidpunkt tidspunkt klockslag klokkeslett aika ajankohta czas cas hhmm""",
    "date": """date day datum tag jour dag data giorno fecha dia dato paiva paivamaara pvm dy
        yyyymmdd""",
    "year": "year yr yyyy jahr annee jaar anno ano vuosi rok",
    "month": "month mo monat mois maand mese mes manad maned kuukausi",
    "hour": "hour hours hr hh he stunde heure uur ora hora timme tunti godzina hodina time",
    "minute": "minute minutes minuten minuut minuto minuti minutos min mn mi",
    "period": """period interval slot sp settlement quarter periode intervall viertelstunde
        intervalle kwartier periodo intervallo intervalo quarto cuarto kvart isp pte""",
    "calendar": """weekday week dow holiday season dst wochentag woche sommerzeit semaine inv ver
        offset legale timezone tz zeitzone""",
    "start": """start starts starting from begin beginning von ab beginn anfang debut du de van
        vanaf inizio da dal dalle inicio desde fra fran alku alkaa od""",
    "end": """end ends ending ended to until till stop he bis ende fin au tot eind einde fine a al
        alle hasta fim ate til slut slutt loppu paattyy do""",
    "duration": """duration resolution length step dauer auflosung pas duree duur resolutie durata
        duracion resoluutio upplosning opplosning oplosning""",
    "issued": """issued issue issuance run init initialization initialisation reference created
        creation published revision revised updated modified received inserted exported ausgabe
        erstellt geandert""",
    # Who, from the most to the least telling
    "point": """ean mpan mprn cups pod prm pdl nmi icp esiid cpe gsrn malo melo zp zpb zahlpunkt
        messpunkt marktlokation messlokation lokation point aansluiting malepunkt malepunkts
        matpunkt anlaggning mittauspiste mittauspisteen kayttopaikka ppe punto""",
    "meter": """meter meters metering zahler compteur contatore contador medidor misuratore matare
        maler mittari licznik lcl lclid""",
    "site": """site node feeder station substation transformer trafo asset device sensor entity name
        location building household zone area region series anlage anlagen standort gerat nom naam
        nome nombre navn namn stations stn""",
    "id": """id identifier identifiant identificativo identificador code codice codigo number no nr
        num nummer numero bezeichnung kennung tunnus ref key core""",
    "account": "serial serien account customer contract kunde kunden client klant cliente msn",
    "counter": "row line index unnamed n lfd zeile level",
    # What
    "value": """value values val reading readings read amount quantity qty volume measurement
        measure wert werte messwert menge valeur mesure waarde hoeveelheid valore misura valor
        medida lectura verdi varde vaerdi maengde mengde mangd volum volym maara arvo wartosc
        hodnota state""",
    "power": """power energy load demand electricity electric leistung energie last lastgang
        lastgange arbeit strom puissance charge courbe vermogen elektriciteit stroom potenza energia
        carico potencia demanda carga effekt energi el teho sahko moc vykon""",
    "import": """import imports imported offtake withdrawal delivered purchased bezug bezogen
        entnahme soutirage soutiree prelevement afname levering geleverd prelievo prelevata
        importada importacion ae uttak uttag kopt osto pobor pobrana odber pobrane vetelezes
        vetelezett prejeta prevzem buy bought drawn inflow purchase purchases fwd forward""",
    "export": """export exports exported injection injected feedin received returned surplus sold
        einspeisung einspeise eingespeist rucklieferung ruckspeisung uberschuss injectee injectie
        teruglevering teruggeleverd invoeding immissione immessa exportada exportacion vertida
        vertido excedente excedentes inyeccion injecao as innmating inmatning eksport sald myynti
        oddanie oddana oddane dodavka sell outflow reverse rev visszataplalas betaplalas oddaja
        injetada utmatning retour""",
    "consumption": """consumption consumed usage use used verbrauch consommation conso cons verbruik
        consumo consumi consumida forbruk forbrug forbrukning kulutus zuzycie spotreba fogyasztas
        poraba consum""",
    "production": """production produced generation generated erzeugung produktion prod productie
        opwek opwekking produzione generacion produccion producao produksjon tuotanto vyroba""",
    "supply": "lieferung abgabe supply supplied sale sales",  # either way, by who is speaking
    "net": "net netto saldo nette neto",
    "register": """register cumulative cumulated accumulated counter index odometer stand kumuliert
        cumul cumulee cumulatief lettura acumulado stallning lukema""",
    "tariff": """tariff tarif rate single anytime peak offpeak off shoulder day night ht nt hoch
        nieder tag nacht hp hc pleines creuses heures jour nuit dag dal piek normaal laag hoog
        fascia punta llano valle natt""",
    "forecast": """forecast forecasted predicted prediction prognose prevision voorspelling
        previsione prevista prognos ennuste""",
    "total": "total totals sum subtotal summe gesamt somme totaal totale suma totalt yhteensa",
    "unit": """unit units uom einheit masseinheit unite eenheid unita unidad unidade enhet enhed
        maleenhed yksikko yksikkotyyppi jednostka""",
    "kind": """type kind direction channel variable parameter obis typ art richtung kanal grandeur
        sens richting soort tipo verso sentido retning riktning tyyppi rodzaj""",
    # Not load
    "status": """status quality fl flag flags valid validation validity estimated estimate
        substitute method source note notes comment comments remark remarks description version
        qualitat ersatz bemerkung kommentar statut qualite nature indice vraisemblance etat
        validatie kwaliteit omschrijving stato qualita estado metodo obtencion calidad estimado
        kvalitet laatu qn eor batch job request invoice document message auftrag count anzahl""",
    "quantity": """reactive apparent voltage current frequency cos phi pf irradiance irradiation
        radiation ghi humidity temperature blind schein spannung starke frequenz temperatur
        strahlung einstrahlung globalstrahlung reactief reactieve spanning temperatuur tension
        courant reattiva tensione corrente temperatura reactiva corriente reaktiv lampotila
        inductive capacitive induktiv kapazitiv speed windspeed pressure precipitation utilization
        utilisation""",
    "rating": "rating rated capacity installed limit nenn anschluss installierte souscrite",
    # These may also be part of a place's name
    "other": """volt factor cost costs price prices tax standing co carbon emissions gas water temp
        kosten preis betrag prijs cout prix montant pri prc costo prezzo coste precio importe pris
        kostnad hinta autocons autoconsumida autoconsumo eigen latitude longitude lat lon elevation
        altitude min max minimum maximum""",
    "extreme": "min max minimum maximum",
    "place": "city ort latitude longitude lat lon elevation altitude",
    # Words of languages in which a comma never marks thousands
    "continental": """zeit uhrzeit zeitpunkt zeitstempel zeitraum datum beginn wert leistung energie
        verbrauch bezug horodate horodatage heure valeur puissance consommation tijd tijdstip waarde
        vermogen verbruik orario valore potenza tid tidpunkt tidspunkt dato effekt forbruk forbrug
        forbrukning aika kulutus czas""",
    "filler": """in of per the at for and en de du des la le di del im der van from to active actual
        real mean average avg measured metered recorded interval half hour hourly quarter grid local
        wirk mess gemessen gemessene gemessener mittel mittlere netz viertelstunde viertelstunden
        moyenne actief actieve attiva activa ativa media registado aktiv hh profile profil""",
}

MONTHS = [
    "january jan januar janner janvier janv januari gennaio gen enero ene janeiro",
    "february feb februar fevrier fevr fev februari febbraio febrero fevereiro",
    "march mar marz mrz mars maart mrt marzo marts marco",
    "april apr avril avr aprile abril abr",
    "may mai mei maggio mag mayo maj maio",
    "june jun juni juin giugno giu junio junho",
    "july jul juli juillet juil luglio lug julio julho",
    "august aug aout augustus agosto ago augusti",
    "september sep sept septembre settembre set septiembre setembro",
    "october oct oktober okt octobre ottobre ott octubre outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez decembre dicembre dic diciembre desember des dezembro",
]
