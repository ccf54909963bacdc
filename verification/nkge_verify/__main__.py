from nkge_verify.cli import app

if __name__ == "__main__":
    app(prog_name="nkge-verify")
