#!/bin/sh
# List this copy of neurogui in the desktop's application menu. Run it again after moving the folder.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
resources=$here/_internal/neurogui/resources
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons/hicolor/scalable/apps"
cp "$resources/icon.svg" "$data/icons/hicolor/scalable/apps/neurogui.svg"
{
  grep -v '^Exec=' "$resources/neurogui.desktop"
  printf 'Exec="%s/neurogui-window" %%F\n' "$here"
} >"$data/applications/neurogui.desktop"
echo "Wrote $data/applications/neurogui.desktop"
