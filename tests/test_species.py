import csv
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geobiomass.catalogue import species
from geobiomass.catalogue.species import (
    Taxon,
    built_in_code_lists,
    built_in_codes,
    find_taxon,
    taxon_names,
)

DATA = Path(species.__file__).parent / "data"
CROSS = "\N{MULTIPLICATION SIGN}"
UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def name_of(text):
    taxon = find_taxon(text)
    return taxon and taxon.name


class TestCatalogue:
    def test_no_spelling_maps_to_two_taxa(self):
        # Of two spellings that fold to the same key, one would find the other's taxon.
        wrong = [
            (spelling, row["name"], name_of(spelling))
            for row in rows(DATA / "species.csv")
            for column in row.keys() - {"group"}
            for name in filter(None, row[column].split("|"))
            for spelling in (name, name.upper(), name.translate(UMLAUTS))
            if name_of(spelling) != row["name"]
        ]
        assert wrong == []

    def test_every_taxon_is_listed_once_and_shares_the_group_of_its_genus(self):
        table = rows(DATA / "species.csv")
        groups = {row["name"]: row["group"] for row in table}
        assert len(groups) == len(table)
        assert set(groups.values()) == {"conifer", "broadleaf"}
        assert [name for name in groups if groups[name.split()[0]] != groups[name]] == []

    def test_lineage(self):
        assert find_taxon("tamarack") == Taxon("Larix laricina", "Larix", "conifer")
        assert find_taxon("hickory").lineage == ("Carya", "broadleaf")
        assert find_taxon("Nadelholz").lineage == ("conifer",)

    def test_names_to_suggest(self):
        counts = Counter(taxon_names())
        assert [counts[name] for name in ("Picea abies", "Picea excelsa", "gran")] == [1, 1, 1]


class TestNames:
    @pytest.mark.parametrize(
        ("text", "name"),
        [
            ("  QUERCUS   robur l. ", "Quercus robur"),
            ("Picea abies (L.) H.Karst., 1881", "Picea abies"),
            ("Pinus contorta Douglas ex Loudon", "Pinus contorta"),
            ("Picea abies (Norway spruce)", "Picea abies"),
            ("Abies borisii-regis Mattf.", "Abies borisii-regis"),
            ("Picea A.Dietr.", "Picea"),
            ("Pseudotsuga Carrière", "Pseudotsuga"),
            ("Tilia spec.", "Tilia"),
            ("Betula alba L.", "Betula"),
            ("Quercus conferta Kit.", "Quercus frainetto"),
            ("Quercus ilex ssp. ilex", "Quercus ilex"),
            ("Quercus pubescens (Q. humilis)", "Quercus pubescens"),
            ("Pinus nigra var. maritima", "Pinus nigra"),
            ("Pinus nigra laricio", "Pinus nigra"),
            ("Picea pungens var. glauca", "Picea pungens"),
            ("Picea pungens 'Glauca'", "Picea pungens"),
            ("Pinus mugo subsp. uncinata", "Pinus uncinata"),
            ("Pinus mugo Turra ssp. uncinata (DC.) Domin", "Pinus uncinata"),
            ("Pinus mugo subsp. mugo", "Pinus mugo"),
            ("Populus x euramericana", "Populus canadensis"),
            (f"Populus {CROSS}canescens (Aiton) Sm.", "Populus canescens"),
            (f"{CROSS} Cuprocyparis leylandii", "Cupressus leylandii"),
            (f"Larix kaempferi {CROSS} L. decidua", "Larix marschlinsii"),
            ("Quercus robur x Quercus petraea", "Quercus"),
            ("P. sylvestris", "Pinus sylvestris"),
            ("Q.robur L.", "Quercus robur"),
            ("Pop. nigra", "Populus nigra"),
        ],
    )
    def test_scientific(self, text, name):
        assert name_of(text) == name

    @pytest.mark.parametrize(
        ("name", "texts"),
        [
            ("Picea", "Fichte,épicéa,EPICEA,spar,kuusi,gran,greni"),
            ("Picea abies", "Gemeine Fichte,fijnspar,metsäkuusi,rødgran,rauðgreni"),
            ("Pinus", "Kiefer,pin,pino,den,mänty,manty,tall,furu,fyr,fura"),
            ("Larix", "Lärche,Laerche,mélèze,lærk,lärk,lehtikuusi"),
            ("Abies alba", "Weißtanne,Weiss-Tanne,sapin pectiné"),
            ("Quercus robur", "Stiel-Eiche,chêne pédonculé,zomereik,sommereik"),
            ("Thuja plicata", "western redcedar,western red-cedar"),
            ("Populus", "osp,ösp"),  # aspen in Norwegian, any poplar in Icelandic
            ("broadleaf", "feuillus,Laubholz,lehtipuu,Otras frondosas"),
        ],
    )
    def test_common(self, name, texts):
        assert {name_of(text) for text in texts.split(",")} == {name}

    @pytest.mark.parametrize(
        "text",
        [
            *("", " ", "x", "1", "L.", "bog", "Kastanie", "P. nigra", "Pin sylvestris"),
            *("Pinus sylvestri", "Pinus Sylvestri L.", "Pinnus sylvestris", "Fichtte"),
            *("Pinus mugo subsp. uncinatta", "Populus tremula x tremulodes"),
        ],
    )
    def test_what_is_misspelt_or_ambiguous_finds_nothing(self, text):
        assert find_taxon(text) is None

    @pytest.mark.parametrize(
        "text",
        [
            *("Picea abies, Betula", "Picea abies, Betla", "Picea abies Picea sitchensis"),
            *("Quercus robur/petraea", "Quercus petraea + robur", "Quercus robur petraea"),
            *("Quercus robur & F. sylvatica", "Picea abies Douglas", "Picea abies Buche"),
            *("Pinus spp. Betula", "Fichte Tanne", "Sitka, gran", "Picea abies x Pinus nigra"),
            *("Picea abies and other conifers", "Fagus sylvatica L. Norway spruce"),
        ],
    )
    def test_two_trees_find_nothing(self, text):
        assert find_taxon(text) is None

    @given(st.lists(st.sampled_from(["Pinus", "mugo", "x", "P.", "var.", "L.", ",", "'", "al"])))
    def test_fragments_find_a_listed_taxon_or_nothing(self, words):
        assert name_of(" ".join(words)) in (None, "Pinus", "Pinus mugo", "Alnus")


class TestCodes:
    def test_lists(self):
        assert {"de", "es", "fi", "no", "no-sr16"} <= set(built_in_code_lists())

    @pytest.mark.parametrize("name", built_in_code_lists())
    def test_codes_are_unique_and_stand_for_canonical_names(self, name):
        codes = built_in_codes(name)
        assert len(codes) == len(rows(DATA / "codes" / f"{name}.csv"))
        assert {code: name_of(text) for code, text in codes.items()} == codes

    @pytest.mark.parametrize(
        ("name", "expected"),
        [
            ("de", {"10": "Picea abies", "111": "Quercus petraea", "19": "Picea", "90": "conifer"}),
            ("es", {"45": "Quercus ilex", "26": "Pinus pinaster", "29": "Pinus"}),
            ("es", {"99": "broadleaf", "955": "Fraxinus", "10": None, "129": None}),
            ("no", {"32": "Populus tremula", "40": "Quercus", "53": "Sorbus aucuparia"}),
        ],
    )
    def test_meanings(self, name, expected):
        assert {code: built_in_codes(name).get(code) for code in expected} == expected


class TestRealData:
    @pytest.mark.parametrize(
        ("name", "path", "column", "count"),
        [
            ("de", "de_bwi3_trees/baeume_3.csv", "BA", 22),
            ("es", "es_ifn4_toledo/PCMayores.csv", "Especie", 34),
            ("no", "no_nfi_trees/tr.csv", "tree.sp", 19),
        ],
    )
    def test_code_lists_cover_the_inventories(self, real, name, path, column, count):
        used = {str(int(code)) for code in pd.read_csv(real / path)[column].dropna()}
        assert (len(used), used - set(built_in_codes(name))) == (count, set())

    def test_spanish_names_agree_with_their_codes(self, real):
        path = real / "es_ifn4_toledo" / "tree_codes_ifn4.csv"
        table = pd.read_csv(path, sep=";", encoding="latin-1", dtype=str)
        names, codes = dict(zip(table.IFNCODE, table.IFNNAME, strict=True)), built_in_codes("es")
        differing = {c: name_of(n) for c, n in names.items() if name_of(n) != codes.get(c)}
        assert differing == {"273": "Betula"}  # the inventory's Betula alba is the downy birch
        assert [name for name in names.values() if not find_taxon(name)] == ["Sin asignar"]

    def test_names_of_felled_trees(self, real):
        path = real / "eurasia_felled_trees" / "1-Validation-data.xlsx"
        names = pd.read_excel(path, sheet_name="original data", usecols=["Species"]).Species
        assert [name for name in names.unique() if not find_taxon(name)] == []
        counts = Counter(map(name_of, names))
        assert counts["Pinus sylvestris"] == 3995 + 20 + 1
        assert counts["Pinus nigra"] == 434 + 21
        assert counts["Larix sibirica"] == 109 + 69 + 34
