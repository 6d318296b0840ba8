#!/bin/sh
# Usage: install.sh install|uninstall BUILT DESTDIR PREFIX
# One list of files serves both ways. Settings and data are never touched.
set -eu
action=$1 built=$2 destdir=$3 prefix=$4

case $prefix in
/*) ;;
"~/"*) prefix=$HOME/${prefix#"~/"} ;; # not every shell expands PREFIX=~/.local
*)
	echo "PREFIX must be an absolute path, not '$prefix'" >&2
	exit 2
	;;
esac
prefix=${prefix%/}
root=$destdir$prefix

scratch=$(mktemp)
trap 'rm -f "$scratch"' EXIT

# put MODE PATH COMMAND... makes the command's output the file PATH under the prefix.
put() {
	mode=$1 path=$root/$2
	shift 2
	if [ "$action" = uninstall ]; then
		rm -f "$path"
	else
		"$@" >"$scratch"
		install -D -m "$mode" "$scratch" "$path"
	fi
}

# unit prints a systemd unit with its command under the prefix.
unit() {
	escaped=$(printf %s "$prefix" | sed 's/[\\|&]/\\&/g; s/%/%%/g')
	sed "s|^ExecStart=/usr/local\(/bin/[a-z-]*\)|ExecStart=\"$escaped\1\"|" "$1"
}

for source in cmd/*/main.go; do
	name=$(basename "$(dirname "$source")")
	put 755 "bin/$name" cat "$built/$name"
done
for name in binderctl fpctl; do
	put 644 "share/bash-completion/completions/$name" "$built/$name" completion bash
	put 644 "share/zsh/site-functions/_$name" "$built/$name" completion zsh
	put 644 "share/fish/vendor_completions.d/$name.fish" "$built/$name" completion fish
done
for source in packaging/systemd/*; do
	put 644 "lib/systemd/system/$(basename "$source")" unit "$source"
done
put 644 lib/sysusers.d/gobinder.conf cat packaging/sysusers.conf
for name in policy.toml daemons.toml; do
	put 644 "share/gobinder/$name" cat "packaging/$name"
done
put 755 sbin/gobinder-fprintd cat packaging/fprintd/gobinder-fprintd
for name in bus.conf fpservice.toml policy.toml; do
	put 644 "share/gobinder/fprintd/$name" cat "packaging/fprintd/$name"
done
for source in LICENSE *.md docs/*.md docs/*.svg; do
	if [ -f "$source" ]; then
		put 644 "share/doc/gobinder/$source" cat "$source"
	fi
done

if [ "$action" = uninstall ]; then
	rmdir "$root/share/gobinder/fprintd" "$root/share/gobinder" "$root/share/doc/gobinder/docs" "$root/share/doc/gobinder" 2>/dev/null || true
fi
