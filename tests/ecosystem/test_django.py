"""A Django project, driven by its own commands."""

import pytest
from programs import run, write

pytest.importorskip("django")

PROJECT = {
    "settings.py": """
        INSTALLED_APPS = ["shop"]
        DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db"}}
        DEFAULT_AUTO_FIELD = "django.db.models.AutoField"
        SECRET_KEY = "for a test"
    """,
    "shop/__init__.py": "",
    "shop/models.py": """
        import alru
        from django.db import models

        @alru.lru_cache
        def default_stock():
            return 7

        class Product(models.Model):
            stock = models.IntegerField(default=default_stock)

            @alru.cached_method
            def rivals(self):
                return Product.objects.exclude(pk=self.pk).count()

        @alru.lru_cache
        def stock_of(pk):
            return Product.objects.get(pk=pk).stock
    """,
    "shop/tests.py": """
        import copy, pickle
        import alru
        from django.template import Context, Engine
        from django.test import TestCase
        from django.utils.functional import SimpleLazyObject
        from shop.models import Product, stock_of

        class Queries(TestCase):
            def setUp(self):
                self.product = Product.objects.create()
                self.addCleanup(alru.clear_all)

            def test_function(self):
                with self.assertNumQueries(1):
                    assert stock_of(self.product.pk) == stock_of(self.product.pk) == 7

            def test_method_in_a_template(self):
                page = Engine().from_string("{{ product.rivals }}{{ product.rivals }}")
                with self.assertNumQueries(1):
                    assert page.render(Context({"product": self.product})) == "00"

            def test_copies_start_empty(self):
                self.product.rivals()
                pickled = pickle.loads(pickle.dumps(self.product))
                with self.assertNumQueries(2):
                    copy.copy(self.product).rivals(), pickled.rivals()

            def test_lazy_results_stay_lazy(self):
                everything = alru.cache(lambda: Product.objects.all())
                first = alru.cache(lambda: SimpleLazyObject(Product.objects.first))
                with self.assertNumQueries(0):
                    assert everything() is everything() and first() is first()
    """,
}


def test_migrations_and_queries(alru, tmp_path):
    def manage(*command):
        return run(tmp_path, "-m", "django", *command, "--settings=settings")

    write(tmp_path, PROJECT)
    manage("makemigrations", "shop")
    migration = (tmp_path / "shop/migrations/0001_initial.py").read_text()
    assert "default=shop.models.default_stock" in migration
    assert "No changes detected" in manage("makemigrations", "--check")
    assert "Found 4 test(s)" in manage("test", "shop")
