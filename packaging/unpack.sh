#!/bin/sh
# Usage: unpack.sh DIRECTORY RELEASE ARCHITECTURE PACKAGE...
# Unpacks packages of any Debian release and architecture, and all that they depend on, from this machine's
# mirror. apt works on lists of its own and no package's script runs, so the system stays as it was.
set -eu

directory=$1 release=$2 architecture=$3
shift 3
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

mkdir -p "$scratch/lists/partial" "$scratch/archives/partial" "$scratch/none" "$scratch/root"
touch "$scratch/status"
keyring=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [signed-by=$keyring] $("$(dirname "$0")/mirror.sh") $release main" >"$scratch/sources.list"
cat >"$scratch/apt.conf" <<END
Dir::Etc::SourceList "$scratch/sources.list";
Dir::Etc::SourceParts "$scratch/none";
Dir::State "$scratch";
Dir::State::status "$scratch/status";
Dir::Cache "$scratch";
#clear APT::Architectures;
#clear APT::Update;
APT::Architecture "$architecture";
APT::Architectures "$architecture";
APT::Sandbox::User "$(id -un)";
Acquire::Languages none;
END

echo "Unpacking $* into $directory" >&2
apt-get -c "$scratch/apt.conf" update -qq --error-on=any
apt-get -c "$scratch/apt.conf" install -qq --download-only --no-install-recommends "$@"
for package in "$scratch"/archives/*.deb; do
    dpkg-deb --extract "$package" "$scratch/root"
done

# An absolute link would lead out of the directory.
find "$scratch/root" -lname '/*' | while read -r link; do
    ln -sfnr "$scratch/root$(readlink "$link")" "$link"
done
rm -rf "$directory"
mkdir -p "$(dirname "$directory")"
mv "$scratch/root" "$directory"
