"""The release number, apart from the package root so that any module may import it."""

VERSION = "0.1.0"
