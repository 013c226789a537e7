"""Make up data and formulas, and store what R's lm() makes of them: python generate.py [seed] [formulas] [folder].

It needs Rscript. The tests read only data.csv and answers.csv.
"""

import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
ROWS = 90

#: What each <kind> may become.
GRAMMAR = {
    "column": "x ; z ; t ; k ; hx ; hk",
    "positive": "x ; t ; (k + 1) ; (abs(<number>) + 0.5) ; exp(<condition>)",
    "number": """x ; z ; t ; k ; i ; hx ; hk ; <number> + <number> ; <number> - <number> ; <number> * <number> ;
        (<number>) / <positive> ; (<number>)^2 ; -<column>^2 ; <positive>^-1 ; <positive>^.5 ; 2L * <column> ;
        1e-1 * <column> ; (<condition>) + (<condition>) ; (<condition>) - (<condition>) ; (<condition>) * <column> ;
        (<condition>) * (<condition>) ; (-(<condition>)) ; (<condition>) / 2 ; log(<positive>) ; log(<positive>, 2) ;
        log(<positive>, base=10) ; log2(<positive>) ; log10(<positive>) ; log1p(<positive>) ; sqrt(<positive>) ;
        sqrt(<condition>) ; exp(<column> / 2) ; expm1(<condition>) ; abs(<number>) ; sign(<column> - 1) ;
        floor(<column>) ; ceiling(<column>) ; trunc(<column>) ; round(<column>) ; round(<column> / 7, digits=1) ;
        sin(2 * pi * <column> / 12) ; cos(<number>) ; tan(<column> / 9) ; atan(<number>) ; asin(<column> / 9) ;
        acos(<column> / 9) ; tanh(<number>) ; sinh(<column>) ; cosh(<column>) ; pmin(<number>, 1) ;
        pmax(<number>, <number>) ; pmax(<condition>, <column>) ; ifelse(<condition>, <number>, <number>) ;
        ifelse(<condition>, 1, 0) ; ifelse(<condition>, <condition>, 2) ; ifelse(<column> > -1, <number>, NA) ;
        ifelse(is.na(hx), 0, <number>) ; ifelse(hk, <column>, 1) ; as.numeric(<condition>) ; as.integer(<column>) ;
        as.numeric(<factor>) ; as.numeric(day) - 18262 ; as.numeric(day - as.Date("2020-01-03")) ;
        <column> - <summary> ; <column> * <summary> ; scale(<column>, center=1) ; scale(<column>, scale=FALSE) ;
        scale(<column>, scale=TRUE) ; scale(<column>, 1, 2) ; scale(<column>, center=FALSE, scale=3) ;
        scale(<column>, TRUE, FALSE) ; cut(<column>, 3, labels=FALSE)""",
    "summary": """mean(x) ; sd(z) ; median(t) ; var(k) ; min(z) ; max(x, t) ; sum(b) / 9 ; quantile(x, 0.3) ;
        mean(<number>, na.rm=TRUE) ; mean(<condition>, na.rm=TRUE) ; sd(<column>, na.rm=T) ;
        max(<column>, na.rm=TRUE) ; sum(<condition>, na.rm=TRUE) / 9""",
    "condition": """b ; hb ; x > 1 ; hx <= 0.2 ; k == 2 ; hk != 1 ; g == "a" ; hg != 'b' ; is.na(hx) ; is.na(hg) ;
        hg %in% c("a", "c") ; hk %in% c(0, 2) ; k %in% 1:3 ; g %in% "b" ; (k + 1) %in% c(1, 4) ; hb == TRUE ;
        k %in% (c(1, 2) * 2) ; day >= "2020-01-04" ; day < as.Date("2020-01-03") ; f == "low" ; factor(k) == 2 ;
        <number> > 0.77 ; <column> < <column> + 0.1 ; <condition> & <condition> ; <condition> | <condition> ;
        (<condition>) & i ; !<condition> ; !(<condition>) ; (<condition>) == (<condition>) ; is.na(<number>) ;
        is.na(<condition>) ; (<condition>) + (<condition>) >= 1 ; ifelse(<condition>, <condition>, <condition>)""",
    "factor": """f ; factor(g) ; factor(k) ; as.factor(hk) ; factor(hg) ; factor(g, levels=c("c", "a", "b")) ;
        relevel(factor(g), ref="b") ; relevel(factor(k), "3") ; relevel(f, ref="high") ; ordered(k) ;
        factor(k, levels=4:0) ; cut(x, 3) ; cut(hx, c(-Inf, 0, 1, Inf)) ; cut(k, c(0, 2, 4)) ;
        cut(k, c(0, 2, 4), right=FALSE) ; cut(k, breaks=c(0, 1, 4), include.lowest=TRUE) ;
        cut(hk, c(0, 1, 4), right=FALSE, include.lowest=TRUE, labels=c("few", "many")) ;
        cut(z, quantile(z), include.lowest=TRUE) ; factor(<condition>) ; factor(ifelse(<condition>, "u", hg)) ;
        factor((<condition>) + (<condition>))""",
    "curve": """poly(x, 2) ; poly(z, degree=3) ; poly(hx, 2, raw=TRUE) ; poly(log(t), 2) ; ns(x, 3) ; ns(hx, df=2) ;
        ns(t, knots=c(3, 4) / 2) ; ns(x, df=3, Boundary.knots=c(0.7, 1.8)) ; splines::ns(z, 3, intercept=TRUE) ;
        bs(x) ; bs(x, df=5) ; bs(hx, 4) ; bs(t, knots=2, degree=1) ; bs(z, degree=2, df=4, intercept=TRUE) ;
        bs(x, df=5, Boundary.knots=c(0.7, 1.8)) ; bs(t, knots=quantile(t, c(0.3, 0.6))) ; scale(hx)""",
    "term": """I(<number>) ; I(<number>) ; I(<number>) ; I(<condition>) ; I(<condition>) ; <factor> ; <curve> ;
        ifelse(<condition>, "yes", "no")""",
    # A <variable> is one that the formula does not have yet.
    "terms": """<variable> ; <terms> + <terms> ; <terms> + <terms> ; (<terms>) * <variable> ; <variable>:(<terms>) ;
        (<terms>) / <variable> ; <variable> / (<terms>) ; <variable> %in% (<terms>) ; (<terms>) %in% <variable> ;
        <variable> * <variable> %in% <variable> ; <variable>:<variable> %in% <variable> ; (<terms> + <variable>)^2 ;
        <variable> * <variable> - x:z""",
    "intercept": """- 1 ; + 0 ; + -1 ; + (-1) ; - 0 ; + 1 ; - 1 + 1 ; + 1 - 1 ; + (w - 1) ; + (0 + w) ; - (w - 1) ;
        - -1 ; + 0 + (w + 1) ; + (w - 1) * v ; + -0 ; + (-1 + w + v)^2""",
    "right": """<term> ; <term> + <term> ; w * <term> ; w:<term> ; 0 + <term> ; w + offset(<number> + 0) ; <terms> ;
        <terms> <intercept> ; 0 + I(<column> - <summary>)""",
}
CHOICES = {kind: [" ".join(each.split()) for each in text.split(";")] for kind, text in GRAMMAR.items()}


def made_up_data(rng):
    def holed(values):
        return pd.Series(values, dtype=object).mask(rng.random(ROWS) < 0.1)

    numbers = {name: rng.normal(size=ROWS).round(3) for name in "yzwv"}
    return pd.DataFrame(numbers).assign(
        x=rng.uniform(0.5, 2, ROWS).round(3),
        t=rng.uniform(1, 3, ROWS).round(3),
        k=rng.integers(0, 5, ROWS),
        i=rng.integers(0, 2, ROWS),
        b=rng.random(ROWS) < 0.5,
        g=rng.choice(list("abc"), ROWS),
        f=rng.choice(["low", "mid", "high"], ROWS),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 9, ROWS), "D"),
        hx=holed(rng.normal(size=ROWS).round(3)),
        hk=holed(rng.integers(0, 5, ROWS)),
        hb=holed(rng.random(ROWS) < 0.5),
        hg=holed(rng.choice(list("abc"), ROWS)),
    )


def written(kind, choose, variables, used, depth=0):
    """A random text of this kind. The choices that have been used least come first, so that all are tried."""
    if kind == "variable":
        return variables.pop()
    choices = CHOICES[kind]
    if depth > 2:
        choices = [each for each in choices if each.count("<") == each.count("<variable>") <= 1] or choices
    text = min(choose.choices(choices, k=1 if kind in ("right", "term") else 20), key=lambda each: used.get(each, 0))
    used[text] = used.get(text, 0) + 1
    for inner in (*GRAMMAR, "variable"):
        while f"<{inner}>" in text:
            text = text.replace(f"<{inner}>", written(inner, choose, variables, used, depth + 1), 1)
    return text


def made_up_formulas(choose, count):
    formulas, used = {}, {}
    while len(formulas) < count:
        variables = choose.sample(["x", "z", "t", "log(k + 1)", "hx", "i", choose.choice(["g", "b", "f"])], 7)
        try:
            formulas[f"y ~ {written('right', choose, variables, used)}"] = None
        except IndexError:  # It ran out of variables.
            continue
    return list(formulas)


def main(seed=0, count=360, folder=HERE):
    folder = Path(folder)
    made_up_data(np.random.default_rng(int(seed))).to_csv(folder / "data.csv", index=False)
    formulas = "".join(f"{each}\n" for each in made_up_formulas(random.Random(int(seed)), int(count)))
    subprocess.run(["Rscript", str(HERE / "answer.R"), str(folder)], input=formulas, text=True, check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
