"""The release number, apart from the package root so that any module may import it."""

VERSION = "0.3.0.dev0"
