from nkge.cases.cli import app

app(prog_name="nkge")
