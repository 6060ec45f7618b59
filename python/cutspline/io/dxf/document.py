"""Opening a DXF file, whatever its code page."""

import io
import re
from typing import Any

import ezdxf.document
import ezdxf.lldxf.tagger
import ezdxf.recover

from ..drawing import Request, listed


def opened(content: bytes, text: str, request: Request) -> Any:
    if content.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.document.Drawing.load(ezdxf.lldxf.tagger.binary_tags_loader(content))
    # DXF's own escapes mean the same under every header, even one that an editor made untrue.
    text = re.sub(r"[^\0-\x7f]", lambda m: rf"\U+{min(ord(m[0]), 0xFFFD):04X}", _trimmed(text))
    document, auditor = ezdxf.recover.read(io.BytesIO(text.encode() + b"\n"))
    if not re.search(r"^(EOF|ENDSEC)\Z", text[-8:], re.M) and "\nOBJECTS\n" not in text:
        raise ValueError("this DXF is cut short, or is no DXF; export it again")
    lost = [fix.message for fix in auditor.fixes if _is_loss(fix.message)]
    if lost:
        request.notes.append(f"damaged entities were left out: {listed(lost)} Export it again")
    return document


def _trimmed(text: str) -> str:
    return "\n".join(line.strip() for line in re.split(r"\r*\n|\r", text))


def _is_loss(message: str) -> bool:
    return bool(
        re.match(r"(Delet|Remov)\w+ (entity )?(INSERT|SPLINE|ELLIPSE|\w*POLYLINE)", message)
    )
