#!/bin/bash
# An administrator's first weeks with the package, slips included. .ci/systemd runs this as root in an emulated machine.
set -eEuo pipefail
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND"; cat /opt/out; journalctl --no-pager -n 40 -o cat -u "ersd*"; sleep 2' ERR
export SYSTEMD_PAGER= SYSTEMD_COLORS=0
cd /root
config=/etc/ersd/ersd.yaml

step() { echo "[${SECONDS} s] $*"; }
soon() {
  for _ in $(seq 150); do "$@" && return; sleep 2; done
  return 1
}
fails() { ! "$@" >/opt/out 2>&1; }
said() { grep -qE -- "$1" /opt/out; }
passes() { journalctl -u ersd -o cat | grep -c 'pass finished' || true; }
has_passed() { (($(passes) > $1)); }
# Does something, and waits for the pass that follows it.
then_pass() {
  local before=$(passes)
  "$@"
  soon has_passed "$before"
}
# The test's authority is a development one, which is a finding throughout.
codes='[.attention[].code] - ["development-authority"] | join(" ")'
findings_are() {
  ersd status --json >/opt/out
  [[ $(jq -r "$codes" /opt/out) == "$1" ]]
}
told() { [[ $(tail -n 1 /opt/told | jq -r "$codes") == "$1" ]]; }
failed_checks_are() {
  ersd doctor --json >/opt/out 2>/dev/null || true
  [[ $(jq -r '[.checks[] | select(.ok | not).name] | join(",")' /opt/out) == "$1" ]]
}
records_are() { [[ $(ersd list --state protected --json | wc -l) == "$1" ]]; }
copies() { ls /backup/ersd/*.db | wc -l; }

step 'Install and set up, with a password that only the service has'
dpkg --install /opt/test/ersd_*.deb >/opt/out
systemd-run --quiet /usr/lib/ersd/runtime/node /opt/test/services.mjs
soon test -e /opt/told
groupadd archive
install -d -m 750 -g archive /srv/archive
echo one >/srv/archive/one
ersd init --tsa http://127.0.0.1:8000/ --trust /opt/authority --watch /srv/archive >/opt/out 2>&1
sed -i 's|^    url: .*|&\n    basic: { username: archive, passwordFile: "credential:password" }|; s|"17 \* \* \* \*"|"0 0 1 * *"|' $config
echo 'notify: { webhook: { url: "http://127.0.0.1:8000/hook" }, timeout: 60s }' >>$config
install -m 600 <(echo sesame) /etc/ersd/password
mkdir -p /etc/systemd/system/ersd.service.d
printf '[Service]\nLoadCredential=password:/etc/ersd/password\nRestartSec=1s\n' >/etc/systemd/system/ersd.service.d/override.conf
systemctl daemon-reload

step "Before the first start, doctor has the service's password and lacks its group"
failed_checks_are 'watch /srv/archive'
said ersd-doctor.service

step "What root can read, or lacks, is not the service's state"
then_pass systemctl enable --now ersd
soon told files-unreadable
fails ersd renew
said 'could not read 1 path in its own last pass'
findings_are files-unreadable

step 'A new group takes a restart, and ersd says so'
usermod -aG archive ersd
then_pass systemctl reload ersd
failed_checks_are 'watch /srv/archive'
said 'running daemon.*systemctl restart ersd'
then_pass systemctl restart ersd
findings_are ''
soon told ''

step 'Backups take one command, and are private whoever makes them'
mkdir /disk /backup
mount -t tmpfs -o mode=755 none /disk
mount --bind /disk /backup
then_pass ersd init --backup /backup/ersd
ersd backup >/opt/out
[[ $(copies) == 2 && -z $(find /backup/ersd ! -user ersd -o -perm /o+rwx) ]]
failed_checks_are ''

step "The service starts without its backup disk, and root's backup does not hide that"
umount /backup
echo two >/srv/archive/two
then_pass systemctl restart ersd
records_are 2
fails ersd backup
said 'no longer mounted'
findings_are backup-failed
mount --bind /disk /backup
then_pass systemctl reload ersd
findings_are ''

step 'A reload fails if the configuration has a mistake, and the service goes on'
echo 'wacth: /srv' >>$config
then_pass fails systemctl reload ersd
systemctl is-active --quiet ersd
soon told config-rejected
sed -i '/^wacth/d' $config
then_pass systemctl reload ersd
soon told ''

step 'A volume that is mounted after the start is seen'
mkdir /srv/archive/late
mount -t tmpfs none /srv/archive/late
echo three >/srv/archive/late/three
then_pass systemctl reload ersd
records_are 3

step 'A crash loop is told, and a restart ends it'
for _ in 1 2 3; do then_pass systemctl kill --kill-whom=main --signal=KILL ersd; done
soon told daemon-crashing
then_pass systemctl restart ersd
soon told ''

step 'The timer has the password and the backup folder too'
systemctl disable --now ersd
rm /backup/ersd/*.db
echo four >/srv/archive/four
systemctl start ersd-renew
records_are 4
[[ $(copies) == 1 ]]
findings_are ''
chmod 600 /srv/archive/four
fails systemctl start ersd-renew
told files-unreadable

echo 'ALL PASSED'
sleep 2
