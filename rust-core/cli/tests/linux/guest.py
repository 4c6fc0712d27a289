"""Runs a shell script in a Linux kernel under QEMU, which has no network but the guest's own veth pairs."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

MODULES = "veth 8021q sch_mqprio sch_taprio sch_cbs sch_etf sch_ingress cls_flower act_police act_gact"
INIT = f"""#!/bin/sh
/bin/busybox --install -s /bin
export PATH=/tools:/bin
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev
depmod; for module in {MODULES}; do modprobe $module; done
cd /work; sh ./main.sh >/dev/ttyS1 2>&1
poweroff -f
"""


def copy(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, target)


def run(kernel, work):
    """`kernel` is an unpacked package of Debian's. Returns what `work`/main.sh prints."""
    with tempfile.TemporaryDirectory() as name:
        root, image, printed = Path(name, "root"), Path(name, "initrd"), Path(name, "printed")
        shutil.copytree(work, root / "work")
        for folder in ["proc", "sys", "dev"]:
            (root / folder).mkdir()
        copy(shutil.which("busybox"), root / "bin/busybox")
        # Busybox's own shell would prefer its own tc and ip.
        for tool, place in [("dash", "bin/sh"), ("tc", "tools/tc"), ("ip", "tools/ip")]:
            copy(shutil.which(tool), root / place)
            needed = subprocess.run(["ldd", root / place], capture_output=True, text=True, check=True).stdout
            for library in re.findall(r"/\S+", needed):
                copy(library, root / library[1:])
        for module in kernel.rglob("*.ko*"):
            if module.name.split(".")[0] in [*MODULES.split(), "garp", "mrp", "stp", "llc", "sch_mqprio_lib"]:
                copy(module, root / "lib" / str(module)[str(module).index("modules/") :])
        (root / "init").write_text(INIT)
        (root / "init").chmod(0o755)
        subprocess.run(f"find . | cpio --quiet -o -H newc > {image}", shell=True, cwd=root, check=True)
        boot = ["-kernel", next(kernel.rglob("vmlinuz*")), "-initrd", image, "-append", "quiet panic=-1"]
        machine = ["-m", "768", "-nic", "none", "-display", "none", "-no-reboot"]
        serial = ["-serial", "null", "-serial", f"file:{printed}"]
        subprocess.run(["qemu-system-x86_64", *machine, *serial, *boot], check=True, timeout=900)
        return printed.read_text()
