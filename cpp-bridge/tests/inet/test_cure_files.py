"""Where the file with the cure is written, and what its patterns match."""

import shutil

from harness import INET
from plant import PLANT, PlantTest


class CureFiles(PlantTest):
    def test_nodes_at_different_depths_get_clocks_and_their_parts_do_not(self):
        cured = self.scratch() / "cured.ini"
        told = self.command("export", PLANT.with_name("cells.ini"), "--to=ini", "-o", cured)
        self.assertIn("5 of 5 paths are now bounded", told)
        self.assertEqual(self.skewline("analyze", cured, "-c", "Cured")["notes"], [])

    def test_it_may_lie_above_the_model_unless_that_names_files(self):
        above = self.scratch()
        model = shutil.copytree(PLANT.parent, above / "plant") / "omnetpp.ini"
        self.assertIn("3 of 3 paths", self.command("export", model, "--to=ini", "-o", above / "cured.ini"))
        model.with_name("table.txt").touch()
        model.write_text(model.read_text() + '[Config File]\n*.near.macTable.forwardingTableFile = "table.txt"\n')
        told = self.command("export", model, "-cFile", "--to=ini", "-o", above / "file.ini", status=2)
        self.assertIn("write this one beside it", told)
        self.assertEqual({file.name for file in above.iterdir()}, {"plant", "cured.ini"})

    def test_a_showcase_without_ned_files_of_its_own_is_read(self):
        showcase = INET / "showcases/tsn/gatescheduling/eager/omnetpp.ini"
        self.assertTrue(self.command("analyze", showcase, status=2).endswith("for -c: Eager\n"))
        self.assertEqual(len(self.skewline("analyze", showcase, "-c", "Eager")["flows"]), 4)
